title: Jordan, Helwig and Wanka (2008)
runs: 100
max_evals: 300000
seed: 2008
algorithms:
  regular: jordan2008/regular
  cg: jordan2008/cg
  dircg: jordan2008/dircg
  st: jordan2008/st
  stcg: jordan2008/stcg
  stfr: jordan2008/stfr
  fu: jordan2008/fu
  fw: jordan2008/fw
  fr: jordan2008/fr
  frcg: jordan2008/frcg
  m1-2: jordan2008/m1-2
  m1-3a: jordan2008/m1-3a
  m1-3b: jordan2008/m1-3b
  m2-2: jordan2008/m2-2
  m2-3a: jordan2008/m2-3a
  m2-3b: jordan2008/m2-3b
problems:  # In 30 dimensions, except griewank10 and schaffer.
  - {name: jordan2008/sphere, label: sphere}
  - {name: jordan2008/rosenbrock, label: rosenbrock}
  - {name: jordan2008/ackley, label: ackley}
  - {name: jordan2008/griewank10, label: griewank10}
  - {name: jordan2008/griewank, label: griewank}
  - {name: jordan2008/michalewicz, label: michalewicz}
  - {name: jordan2008/rastrigin, label: rastrigin}
  - {name: jordan2008/schwefel, label: schwefel}
  - {name: jordan2008/schaffer, label: schaffer}
  - cec2005/f1
  - cec2005/f2
  - cec2005/f3
  - cec2005/f5
  - cec2005/f6
  - cec2005/f7
  - cec2005/f9
  - cec2005/f10
  - cec2005/f11
  - cec2005/f12
  - cec2005/f13
  - cec2005/f14
  # The paper gives the compositions 100 runs too. Each takes ten times as long as the others.
  - {name: cec2005/f15, runs: 5}
  - {name: cec2005/f16, runs: 5}
  - {name: cec2005/f18, runs: 5}
  - {name: cec2005/f19, runs: 5}
  - {name: cec2005/f20, runs: 5}
  - {name: cec2005/f21, runs: 5}
  - {name: cec2005/f22, runs: 5}
  - {name: cec2005/f23, runs: 5}
  - {name: cec2005/f24, runs: 5}
  - {name: cec2005/f25, runs: 5}
