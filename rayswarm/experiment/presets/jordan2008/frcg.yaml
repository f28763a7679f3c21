# Ranked FIPS on a completing graph.
swarms:
  - {name: frcg, rule: ranked_fips, size: 50, neighborhood: completing, bounds: fly,
     first_velocity: search_space}
