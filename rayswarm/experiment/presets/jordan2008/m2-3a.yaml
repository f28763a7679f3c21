# MPSO-2 with fr, st and dircg.
swarms:
  - {name: fr, rule: ranked_fips, size: 17, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: st, rule: stereotyping, size: 17, neighborhood: von_neumann, bounds: fly,
     first_velocity: search_space}
  - {name: dircg, rule: pso, size: 16, neighborhood: directed_completing, bounds: fly,
     first_velocity: search_space}
policies:
  - {kind: penalty_points, limit: 60, ratio: 2}
