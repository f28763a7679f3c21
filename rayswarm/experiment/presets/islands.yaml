# Eight PSO islands on a ring, each sending copies of its best two particles on.
swarms:
  - {name: island, rule: pso, size: 20, count: 8}
policies:
  - {kind: islands, topology: ring, interval: 20, migrants: 2, select: best, replace: worst}
