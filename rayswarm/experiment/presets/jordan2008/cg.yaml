# Standard PSO on a completing graph.
swarms:
  - {name: cg, rule: pso, size: 50, neighborhood: completing, bounds: fly,
     first_velocity: search_space}
