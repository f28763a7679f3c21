# Parallel vector-based PSO, for many optima: niches of particles that agree on the way down.
swarms:
  - {rule: pvpso, size: 50, radius: 0.05, speed_limit: 0.5}
