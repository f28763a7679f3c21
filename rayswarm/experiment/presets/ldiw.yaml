# Linearly decreasing inertia weight (Shi and Eberhart, 1999).
swarms:
  - {rule: pso, size: 40, neighborhood: global, inertia: [0.9, 0.4], c1: 2, c2: 2, speed_limit: 0.2}
