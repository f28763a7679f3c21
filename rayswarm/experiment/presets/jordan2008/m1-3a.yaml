# MPSO-1 with fr, st and dircg.
swarms:
  - {name: fr, rule: ranked_fips, size: 17, neighborhood: von_neumann, bounds: fly}
  - {name: st, rule: stereotyping, size: 17, neighborhood: von_neumann, bounds: fly}
  - {name: dircg, rule: pso, size: 16, neighborhood: directed_completing, bounds: fly}
policies:
  - {kind: worst_to_best, interval: 60}
