# Global-best PSO, as MSAPSO is compared with.
swarms:
  - {rule: pso, size: 30, bounds: reflect, neighborhood: global, inertia: 0.7298, c1: 1.49445, c2: 1.49445}
