# MPSO-2 with fr and st.
swarms:
  - {name: fr, rule: ranked_fips, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: st, rule: stereotyping, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
policies:
  - {kind: penalty_points, limit: 60, ratio: 2}
