# Unified PSO, as MSAPSO is compared with. The unification factor is ours.
swarms:
  - {rule: unified, size: 30, neighborhood: ring, unification: 0.5}
