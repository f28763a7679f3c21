# Guaranteed convergence PSO: the leader keeps searching around its personal best.
swarms:
  - {rule: gcpso, size: 20, rho: 0.1}
