# The default: four dissimilar subswarms that compete for the budget.
swarms:
  # Smooth basins, many dimensions, optima on a bound.
  - {name: descent, rule: quasi_newton}
  # Rugged, noisy or constrained landscapes.
  - {name: covariance, rule: cma}
  # Variables that hardly interact, and integers.
  - {name: axes, rule: coordinate}
  # Far-apart basins, and many constraints.
  - {name: differential, rule: differential}
policies:
  - kind: portfolio
    shares: {descent: 1, covariance: 5, axes: 1.3, differential: 1.3}
    head_start: 15
    followers: [descent, covariance, axes]
