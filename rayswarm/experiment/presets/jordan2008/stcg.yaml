# Stereotyping on a completing graph.
swarms:
  - {name: stcg, rule: stereotyping, size: 50, neighborhood: completing, bounds: fly,
     first_velocity: search_space}
