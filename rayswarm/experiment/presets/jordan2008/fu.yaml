# Unweighted FIPS.
swarms:
  - {name: fu, rule: unweighted_fips, size: 50, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
