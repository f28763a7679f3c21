# Unified PSO, as MSAPSO is compared with. The unification factor is ours.
swarms:
  - {rule: unified, size: 30, bounds: reflect, neighborhood: ring, unification: 0.5}
