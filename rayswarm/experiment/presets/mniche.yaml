# mNichePSO, for many optima: NichePSO in which wide niches do not merge.
swarms:
  - {rule: niche, size: 50, variance: 0.0001, max_radius: 0.1, speed_limit: 0.05}
