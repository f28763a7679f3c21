# Fit an ODE's parameters to data. Rates that are unsure by a factor get a log scale.
problem:
  objective: model.py:misfit
  variables:
    - {name: birth, bounds: [0.1, 2]}
    - {name: predation, bounds: [1e-3, 0.1], scale: log}
    - {name: death, bounds: [0.1, 2]}
    - {name: conversion, bounds: [1e-3, 0.1], scale: log}
max_evals: 4000
seed: 1
