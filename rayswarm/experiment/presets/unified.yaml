# Unified PSO: mostly a ring, with a tenth of the velocity drawn toward the leader.
swarms:
  - {rule: unified, size: 50, neighborhood: ring, unification: 0.1, mutate: global, speed_limit: 0.05}
