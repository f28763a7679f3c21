# NichePSO, for many optima: particles that settle found niches, which merge when they meet.
swarms:
  - {rule: niche, size: 50, variance: 0.0001, speed_limit: 0.05}
