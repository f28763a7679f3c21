# MPSO-1 with fr, st and dircg.
swarms:
  - {name: fr, rule: ranked_fips, size: 17, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: st, rule: stereotyping, size: 17, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: dircg, rule: pso, size: 16, neighborhood: directed_completing, bounds: fly,
     first_velocity: search_space}
policies:
  - {kind: worst_to_best, interval: 60}
