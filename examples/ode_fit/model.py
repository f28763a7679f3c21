"""Fit the four rates of a predator-prey model to counts. Run it through experiment.yaml."""

import numpy as np
from scipy.integrate import odeint

YEARS = np.arange(0.0, 16.0)
START = (30.0, 4.0)
TRUE_RATES = (0.55, 0.028, 0.84, 0.026)


def growth(populations, _year, birth, predation, death, conversion):
    prey, predators = populations
    return prey * (birth - predation * predators), predators * (conversion * prey - death)


def simulate(rates):
    return odeint(growth, START, YEARS, args=tuple(rates), rtol=1e-6, mxstep=5000)


# Made-up measurements: the true model with 5% noise. Load your own here.
COUNTS = simulate(TRUE_RATES) * np.random.default_rng(0).normal(1.0, 0.05, (len(YEARS), 2))


def misfit(rates):
    """The root mean square error. `rates` has the variables in the file's order."""
    return np.sqrt(np.mean((simulate(rates) - COUNTS) ** 2))
