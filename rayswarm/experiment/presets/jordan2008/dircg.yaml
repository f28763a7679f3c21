# Standard PSO on a directed completing graph.
swarms:
  - {name: dircg, rule: pso, size: 50, neighborhood: directed_completing, bounds: fly,
     first_velocity: search_space}
