# Constricted PSO with the whole pull on the position, as MSAPSO is compared with.
swarms:
  - {rule: xpso, size: 30, bounds: reflect, inertia: 0.7298, c1: 2.05, c2: 2.05}
