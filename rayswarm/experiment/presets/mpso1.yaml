# MPSO-1 (Jordan et al., 2008): particles move from the worst subswarm to the best.
swarms:
  - {name: fips, rule: ranked_fips, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: clusters, rule: stereotyping, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
policies:
  - {kind: worst_to_best, interval: 60}
