# The default: five dissimilar subswarms that compete for the budget.
swarms:
  # Smooth basins, many dimensions, optima on a bound.
  - {name: descent, rule: quasi_newton}
  # Rugged, noisy or constrained landscapes with an overall trend.
  - {name: global, rule: cma}
  # The same with no trend: small steps, from anywhere.
  - {name: local, rule: cma, growth: 1.3, step: [0.003, 0.1], spread: 0.8, revisit: 0.3}
  # Variables that hardly interact, and integers.
  - {name: axes, rule: coordinate}
  # Far-apart basins, and many constraints.
  - {name: differential, rule: differential}
policies:
  - kind: portfolio
    shares: {descent: 1, global: 5, local: 1, axes: 1.3, differential: 1.3}
    head_start: 15
    followers: [descent, global, local, axes]
