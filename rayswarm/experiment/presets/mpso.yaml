# MPSO-2 (Jordan et al., 2008): ranked FIPS and stereotyping compete for particles.
swarms:
  - {name: fips, rule: ranked_fips, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: clusters, rule: stereotyping, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
policies:
  - {kind: penalty_points, limit: 60, ratio: 2}
