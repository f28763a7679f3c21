"""For checking one iteration of a rule against its equations."""

import numpy as np
import pytest

from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of
from rayswarm.numerics.random import fill_words
from tests import subswarms


@pytest.fixture
def started():
    """Makes a subswarm whose schedules end at iteration 100, and advances it."""

    def start(iteration=0, dim=4, function="rastrigin", **rule):
        problem = {"name": function, "dim": dim}
        experiment = {"problem": problem, "algorithm": {"swarms": [rule]}, "seed": 1}
        limits = {"max_iter": 100, "max_evals": 10**6}
        return subswarms.started(plan_of(read_experiment(experiment | limits)), iteration)

    return start


@pytest.fixture
def pull_factors():
    """Gives the two arrays of factors in [0, 1] that `pull` takes from a stream."""

    def draw(stream, shape):
        words = np.empty(shape, np.uint32)
        fill_words(stream, words.ravel())
        return (words >> 16) / 65535, (words & 65535) / 65535

    return draw
