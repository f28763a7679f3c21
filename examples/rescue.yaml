# The policy in rescue.py against the ring of topologies.yaml, on the same problems and seeds.
title: Rescue against a ring
problems:
  - {name: rastrigin, dim: 30}
  - {name: rosenbrock, dim: 30}
  - {name: ackley, dim: 30}
  - {name: schwefel, dim: 30}
algorithms:
  ring:
    swarms: &islands [{rule: pso, size: 10, count: 12}]
    policies: [{kind: islands, topology: ring, interval: 40}]
  rescue:
    swarms: *islands
    policies: [{kind: "rescue.py:Rescue", interval: 10}]
sweep:
  policies.rescue.patience: [5, 20]
baseline: ring
runs: 20
max_evals: 150_000
seed: 1
