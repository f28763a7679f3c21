# Comprehensive learning PSO (Liang et al., 2006): an exemplar for each coordinate.
swarms:
  - {rule: clpso, size: 40, refresh: 7}
