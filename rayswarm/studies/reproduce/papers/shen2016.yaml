title: Shen, Wei, Zeng and Chen (2016)
runs: 30
seed: 2016
sweep:
  max_evals: [300000, 3000000]  # The paper's budget is missing from our copy.
algorithms:
  pso-dlp: pso-dlp
  # The comparators' coefficients are missing too. These are the usual ones.
  pso-w:
    swarms:
      - {rule: pso, size: 40, neighborhood: global, inertia: [0.9, 0.4], c1: 2, c2: 2,
         speed_limit: 0.2, bounds: reflect}
  spso:
    swarms:
      - {rule: pso, size: 40, neighborhood: ring, bounds: fly}
  fips:
    swarms:
      - {rule: unweighted_fips, size: 40, neighborhood: ring, bounds: fly}
  clpso:
    swarms:
      - {rule: clpso, size: 40}
problems:  # In 30 dimensions. The paper's figures for f11 to f20 are unreadable in our copy.
  - {name: shen2016/f1, label: sphere}
  - {name: shen2016/f2, label: schwefel_1_2}
  - {name: shen2016/f3, label: noisy_quadric}
  - {name: shen2016/f4, label: rosenbrock}
  - {name: shen2016/f5, label: ackley}
  - {name: shen2016/f6, label: griewank}
  - {name: shen2016/f7, label: rastrigin}
  - {name: shen2016/f8, label: noncontinuous_rastrigin}
  - {name: shen2016/f9, label: expanded_schaffer}
  - {name: shen2016/f10, label: rotated_rosenbrock}
