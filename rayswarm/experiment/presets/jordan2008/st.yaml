# Stereotyping.
swarms:
  - {name: st, rule: stereotyping, size: 50, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
