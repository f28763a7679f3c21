# Time-varying acceleration coefficients (Ratnaweera et al., 2004).
swarms:
  - {rule: tvac, size: 40, inertia: [0.9, 0.4], c1: [2.5, 0.5], c2: [0.5, 2.5]}
