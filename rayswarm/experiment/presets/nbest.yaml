# The nbest PSO, for many optima: each particle follows the centroid of its nearest neighbors.
swarms:
  - {rule: nbest, size: 50, neighbors: [6, 2], speed_limit: 0.5}
