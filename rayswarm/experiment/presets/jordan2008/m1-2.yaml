# MPSO-1 with fr and st.
swarms:
  - {name: fr, rule: ranked_fips, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: st, rule: stereotyping, size: 25, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
policies:
  - {kind: worst_to_best, interval: 60}
