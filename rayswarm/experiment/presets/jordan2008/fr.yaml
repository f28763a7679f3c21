# Ranked FIPS.
swarms:
  - {name: fr, rule: ranked_fips, size: 50, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
