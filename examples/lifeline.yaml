# The policy in lifeline.py against the ring of topologies.yaml, on the same problems and seeds.
title: A lifeline against a ring
problems:
  - {name: rastrigin, dim: 30, shift: true, rotate: true}
  - {name: ackley, dim: 30, shift: true, rotate: true}
  - {name: rosenbrock, dim: 30, shift: true, rotate: true}
algorithms:
  ring:
    swarms: &islands [{rule: pso, size: 10, count: 16}]
    policies: [{kind: islands, topology: two_way_ring, neighbors: 1, interval: 10}]
  lifeline:
    swarms: *islands
    policies: [{kind: "lifeline.py:Lifeline", interval: 10}]
sweep:
  policies.lifeline.patience: [5, 20]
baseline: ring
runs: 20
max_evals: 150_000
seed: 1
