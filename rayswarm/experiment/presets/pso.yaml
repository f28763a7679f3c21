# Standard PSO: constriction, a von Neumann grid, clamped at the bounds.
swarms:
  - {rule: pso, size: 50, neighborhood: von_neumann, inertia: 0.72984, c1: 1.496172, c2: 1.496172, bounds: clamp}
