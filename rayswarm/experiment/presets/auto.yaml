# The default: dissimilar subswarms that compete for the budget.
fit: true
scale_constraints: true
swarms:
  - {name: model, rule: surrogate, size: 3}
  - {name: descent, rule: quasi_newton}
  - {name: sqp, rule: sqp}
  - {name: covariance, rule: cma}
  - {name: axes, rule: coordinate}
  - {name: differential, rule: differential}
  - {name: pairs, rule: exchange}
  - {name: scout, rule: de_cma}
policies:
  - kind: scouted_portfolio
    shares: {model: 2, descent: 1, sqp: 1, covariance: 5, axes: 1.3, differential: 1.3, pairs: 0.4}
    head_start: {model: 10, descent: 15, sqp: 15, differential: 10}
    followers: [descent, sqp, covariance, axes, pairs]
    scout_after_least: 20000
