# Species PSO, for many optima: each particle follows the best seed within a radius.
swarms:
  - {rule: species, size: 50, radius: 0.05, speed_limit: 0.5}
