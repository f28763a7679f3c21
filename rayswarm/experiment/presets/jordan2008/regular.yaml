# Standard PSO.
swarms:
  - {name: regular, rule: pso, size: 50, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
