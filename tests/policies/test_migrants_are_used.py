"""A migrant that a rule accepts must change what that rule does next."""

import numpy as np
import pytest

import rayswarm
from rayswarm.swarms.rules import RULES

# It has two basins, and the deeper is too narrow to be found by chance.
DEEP = np.full(4, 3.0)


def two_basins(points):
    wide = 1 + np.sum((points + 2) ** 2, axis=1)
    return np.minimum(wide, 1000 * np.sum((points - DEEP) ** 2, axis=1))


class SendOnce(rayswarm.Policy):
    """From a paused subswarm, so that every later evaluation is the other's."""

    sends: bool
    at: int

    def start(self, view):
        yield rayswarm.Pause(0)

    def act(self, view):
        if self.sends and view.iteration == self.at:
            yield rayswarm.Migrate(0, 1, select="best", copy=True)

    def horizon(self, view):
        return self.at


def evaluated(rule, sends, migrant):
    batches = []

    def logged(points):
        batches.append(points.copy())
        return two_basins(points)

    swarms = [{"size": 1}, {"rule": rule, "size": 12}]
    algorithm = {"swarms": swarms, "policies": [SendOnce(sends=sends, at=3)]}
    options = {"batch": True, "x0": migrant, "max_iter": 40, "seed": 1, "executor": "local"}
    result = rayswarm.minimize(logged, [(-5, 5)] * 4, algorithm=algorithm, **options)
    assert result.edges["accepted"].sum() == sends
    return np.concatenate(batches[1:])


# The model has seen every other subswarm's points before they are sent.
@pytest.mark.parametrize("rule", [rule for rule in RULES if rule != "surrogate"])
def test_the_search_goes_another_way(rule):
    alone, joined = (evaluated(rule, sends, DEEP + 0.01) for sends in (False, True))
    assert not np.array_equal(alone, joined)


def test_the_model_needs_no_migrant_to_go_to_another_subswarms_find():
    assert np.linalg.norm(evaluated("surrogate", False, DEEP + 0.01) - DEEP, axis=1).min() < 0.01


def test_cma_moves_to_a_distant_champion_and_samples_toward_a_lesser_migrant():
    assert np.linalg.norm(evaluated("cma", False, DEEP + 0.01) - DEEP, axis=1).min() > 2
    assert np.linalg.norm(evaluated("cma", True, DEEP + 0.01) - DEEP, axis=1).min() < 2
    lesser = np.full(4, -1.0)
    assert np.abs(evaluated("cma", True, lesser) - lesser).max(axis=1).min() < 1e-12
