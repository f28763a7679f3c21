# PSO with craziness and hill climbing, for many optima: a step or a random jump, whichever is better.
swarms:
  - {rule: cpso, size: 50, group_size: 2, variance: 0.01, speed_limit: 0.05}
