# Does a ring beat a torus, and how often should islands talk?
title: Topologies and intervals
problems:
  - {name: rastrigin, dim: 30}
  - {name: rosenbrock, dim: 30}
  - {name: ackley, dim: 30}
  - {name: schwefel, dim: 30}
algorithms:
  islands:
    swarms: [{rule: pso, size: 10, count: 12}]
    policies: [{kind: islands, migrants: 1, select: best, replace: worst}]
  # The baselines have the same 120 particles. They lack the swept settings, so they run once.
  isolated:
    swarms: [{rule: pso, size: 10, count: 12}]
  one swarm:
    swarms: [{rule: pso, size: 120}]
sweep:
  policies.0.topology: [ring, torus, star, full, random]
  policies.0.interval: [10, 40, 160]
runs: 20
max_evals: 150_000
seed: 1
