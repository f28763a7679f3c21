problems:
  - {name: rastrigin, dim: 3, shift: true}
  - {name: himmelblau}
algorithms:
  islands: {swarms: [{size: 6, count: 4}], policies: [{kind: islands, interval: 3}]}
  pso: pso
sweep:
  policies.0.topology: [ring, torus]
runs: 2
max_evals: 600
seed: 7
