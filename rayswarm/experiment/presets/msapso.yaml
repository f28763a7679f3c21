# MSAPSO (Koch, 2018): self-adapting coefficients, and an escape when stuck.
swarms:
  - {rule: msapso, size: 30}
