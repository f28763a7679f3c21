# MPSO-2 on 30-D Rastrigin. Two subswarms with different rules compete, and the one that advances
# more slowly gives up particles to the other.
problem: {name: rastrigin, dim: 30}
max_evals: 300000
seed: 1
algorithm: # The same as `algorithm: mpso`.
  swarms:
    - {name: fips, rule: ranked_fips, size: 25, bounds: fly, first_velocity: search_space}
    - {name: clusters, rule: stereotyping, size: 25, bounds: fly, first_velocity: search_space}
  policies:
    - {kind: penalty_points, limit: 60, ratio: 2}
