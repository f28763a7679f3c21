# Does the topology matter, or only how many migrants travel?
title: Topology against volume
problems:
  - {name: rastrigin, dim: 30, shift: true, rotate: true}
  - {name: ackley, dim: 30, shift: true, rotate: true}
  - {name: rosenbrock, dim: 30, shift: true, rotate: true}
algorithms:
  islands:
    swarms: [{rule: pso, size: 10, count: 16}]
    # Each island sends its best to one neighbor, so every topology carries the same volume.
    policies: [{kind: islands, neighbors: 1}]
  # The baselines have the same 160 particles. They lack the swept settings, so they run once.
  isolated:
    swarms: [{rule: pso, size: 10, count: 16}]
  one swarm:
    swarms: [{rule: pso, size: 160}]
sweep:
  policies.0.topology: [two_way_ring, torus, full]
  policies.0.interval: [2, 10, 50]
runs: 20
max_evals: 150_000
seed: 1
