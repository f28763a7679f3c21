# DSDPSO, reconstructed from its abstract: an archive guides the relocation of the worst.
swarms:
  - rule: pso
    size: 20
    count: 1
    neighborhood: global
    inertia: [0.9, 0.4]
    c1: 2
    c2: 2
    speed_limit: 0.2
    bounds: reflect
policies:
  - {kind: dispersion, interval: 30, share: 0.45, archive: 100, inertia: 0.4}
