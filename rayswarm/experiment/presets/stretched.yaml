# Stretched PSO, for many optima in turn: each one found is lifted out of the way.
swarms:
  - {rule: stretched, size: 20, polishers: 8, patience: 15}
