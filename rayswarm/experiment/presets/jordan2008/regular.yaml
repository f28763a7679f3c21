# Standard PSO.
swarms:
  - {name: regular, rule: pso, size: 50, neighborhood: von_neumann, bounds: fly}
