# Maximize a number that an external program prints. A run that hangs or crashes is skipped.
problem:
  command: ["{python}", trajectory.py, --angle, "{angle}", --spin, "{spin}"]
  pattern: 'range = (\S+)'
  sense: max
  variables:
    - {name: angle, bounds: [5, 80]}
    - {name: spin, bounds: [0, 9], type: int}
algorithm:
  swarms:
    - {rule: pso, size: 10}
max_evals: 100
eval_timeout: 30
on_error: skip
seed: 1
