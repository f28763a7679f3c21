# The presets for many optima, on ten functions whose minima are all known.
title: Many optima
runs: 25
seed: 1
max_evals: 25000
algorithms: [mniche, species, pvpso, cpso, nbest, unified, niche, stretched, pso]
problems:
  - yilmaz2006/f1
  - yilmaz2006/f2
  - yilmaz2006/f3
  - yilmaz2006/f4
  - yilmaz2006/f5
  - yilmaz2006/f6
  - yilmaz2006/f7
  - yilmaz2006/f8
  - yilmaz2006/f9
  - yilmaz2006/f10
