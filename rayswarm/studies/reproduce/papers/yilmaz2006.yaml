title: Yilmaz (2006)
runs: 50
seed: 2006
algorithms:  # The range divided by the suffix is the speed limit.
  Spec-2:
    swarms: [{rule: species, speed_limit: 0.5}]
    policies: &stop [{kind: "rayswarm.studies.peaks:UntilFound", problem: yilmaz2006/f1}]
  Spec-20: {swarms: [{rule: species, speed_limit: 0.05}], policies: *stop}
  Niche-2: {swarms: [{rule: niche, speed_limit: 0.5}], policies: *stop}
  Niche-20: {swarms: [{rule: niche, speed_limit: 0.05}], policies: *stop}
  mNiche-2: {swarms: [{rule: niche, max_radius: 0.1, speed_limit: 0.5}], policies: *stop}
  mNiche-20: {swarms: [{rule: niche, max_radius: 0.1, speed_limit: 0.05}], policies: *stop}
  nbest-2: {swarms: [{rule: nbest, speed_limit: 0.5}], policies: *stop}
  nbest-20: {swarms: [{rule: nbest, speed_limit: 0.05}], policies: *stop}
  CPSO-2: {swarms: [{rule: cpso, speed_limit: 0.5}], policies: *stop}
  CPSO-20: {swarms: [{rule: cpso, speed_limit: 0.05}], policies: *stop}
  Unified-2: {swarms: [{rule: unified, mutate: global, speed_limit: 0.5}], policies: *stop}
  Unified-20: {swarms: [{rule: unified, mutate: global, speed_limit: 0.05}], policies: *stop}
  PVPSO-2: {swarms: [{rule: pvpso, speed_limit: 0.5}], policies: *stop}
  PVPSO-20: {swarms: [{rule: pvpso, speed_limit: 0.05}], policies: *stop}
problems:  # GCPSO's rho starts at 1, which is given here as a share of the range.
  - {name: yilmaz2006/f1, label: F1, max_evals: 15000, algorithm.swarms.*.size: 30,
     algorithm.swarms.*.rho: 1, algorithm.policies.*.problem: yilmaz2006/f1}
  - {name: yilmaz2006/f2, label: F2, max_evals: 15000, algorithm.swarms.*.size: 30,
     algorithm.swarms.*.rho: 1, algorithm.policies.*.problem: yilmaz2006/f2}
  - {name: yilmaz2006/f3, label: F3, max_evals: 15000, algorithm.swarms.*.size: 30,
     algorithm.swarms.*.rho: 1, algorithm.policies.*.problem: yilmaz2006/f3}
  - {name: yilmaz2006/f4, label: F4, max_evals: 15000, algorithm.swarms.*.size: 30,
     algorithm.swarms.*.rho: 1, algorithm.policies.*.problem: yilmaz2006/f4}
  - {name: yilmaz2006/f5, label: F5, max_evals: 25000, algorithm.swarms.*.size: 50,
     algorithm.swarms.*.rho: 0.05, algorithm.policies.*.problem: yilmaz2006/f5}
  - {name: yilmaz2006/f6, label: F6, max_evals: 25000, algorithm.swarms.*.size: 50,
     algorithm.swarms.*.rho: 0.25, algorithm.policies.*.problem: yilmaz2006/f6}
  - {name: yilmaz2006/f7, label: F7, max_evals: 25000, algorithm.swarms.*.size: 50,
     algorithm.swarms.*.rho: 0.125, algorithm.policies.*.problem: yilmaz2006/f7}
  - {name: yilmaz2006/f8, label: F8, max_evals: 25000, algorithm.swarms.*.size: 50,
     algorithm.swarms.*.rho: 0.2, algorithm.policies.*.problem: yilmaz2006/f8}
  - {name: yilmaz2006/f9, label: F9, max_evals: 25000, algorithm.swarms.*.size: 50,
     algorithm.swarms.*.rho: 0.4167, algorithm.policies.*.problem: yilmaz2006/f9}
  - {name: yilmaz2006/f10, label: F10, max_evals: 25000, algorithm.swarms.*.size: 50,
     algorithm.swarms.*.rho: 0.2632, algorithm.policies.*.problem: yilmaz2006/f10}
