# Weighted FIPS.
swarms:
  - {name: fw, rule: weighted_fips, size: 50, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
