# Ranked FIPS with stereotyping.
swarms:
  - {name: stfr, rule: stereotyping_fips, size: 50, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
