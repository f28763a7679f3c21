# The default: dissimilar subswarms that compete for the budget.
fit: true
scale_constraints: true
swarms:
  - {name: model, rule: surrogate, size: 0}
  - {name: descent, rule: quasi_newton}
  - {name: sqp, rule: sqp}
  - {name: covariance, rule: cma}
  - {name: axes, rule: coordinate}
  - {name: differential, rule: differential}
  - {name: pairs, rule: exchange}
  - {name: scout, rule: de_cma}
policies:
  - kind: scouted_portfolio
    shares: {model: 0.1, descent: 1, sqp: 1, covariance: 5, axes: 1.3, differential: 1.3, pairs: 0.4}
    opening: 30
    head_start: 15
    followers: [descent, sqp, covariance, axes, pairs]
    scout_after_least: 20000
