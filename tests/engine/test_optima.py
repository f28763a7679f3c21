"""Merging the optima of several subswarms."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import rayswarm
from rayswarm.engine.optima import merge_optima
from rayswarm.experiment.model import read_experiment
from rayswarm.experiment.run import plan_of
from rayswarm.swarms.swarm import POINT, VALUE, VIOLATION


def merged(*reports, champion=(90, 0, -1), radii=(0.05, 0.05, 0.05), **problem):
    """Each report lists (x, violation, value) on a line from 0 to 100."""
    experiment = {
        "problem": {"objective": sum, "bounds": [(0, 100)], **problem},
        "algorithm": {"swarms": [{"rule": "species", "radius": radius} for radius in radii]},
        "seed": 1,
    }
    note = np.zeros(POINT + 1)
    note[[POINT, VIOLATION, VALUE]] = champion
    tables = [None if rows is None else np.array(rows, float).reshape(-1, 3) for rows in reports]
    found = [None if table is None else (table[:, :1], table[:, 1:]) for table in tables]
    return merge_optima(plan_of(read_experiment(experiment)), note, found)[0][:, 0].tolist()


def test_the_better_copy_of_an_optimum_stays():
    assert merged([(10, 0, 2), (50, 0, 3)], None, [(12, 0, 1), (89, 0, 0)]) == [90, 12, 50]


def test_what_one_subswarm_tells_apart_stays_apart():
    close = [(10, 0, 1), (10.001, 0, 2), (90, 0, -1), (90.001, 0, 0)]
    assert merged(close) == [90, 90.001, 10, 10.001]
    assert merged(close, [(10.0002, 0, 0.5)]) == [90, 90.001, 10.0002, 10.001]


def test_the_finer_resolution_decides():
    assert merged([(10, 0, 1)], [(12, 0, 2)], radii=(0.05, 0.01)) == [90, 10, 12]


def test_only_the_champion_may_be_infeasible():
    assert merged([(10, 2, 0), (50, np.inf, np.inf)], [], champion=(90, 1, 5)) == [90]


def test_points_that_round_to_one_integer_are_one():
    assert merged([(9.6, 0, 1), (10.4, 0, 1)], integrality=[True]) == [90, 9.6]


@pytest.mark.parametrize("rule", ["gcpso", "species"])
def test_islands_report_each_minimum_once(rule):
    minima = [[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]]
    algorithm = {"swarms": [{"rule": rule, "size": 10, "count": 24}]}
    problem = rayswarm.problem("himmelblau")
    result = rayswarm.minimize(problem, algorithm=algorithm, max_evals=60_000, seed=1)
    near = cdist(minima, np.stack(result.optima["x"])) < 0.01
    assert near.sum(axis=1).tolist() == [1, 1, 1, 1]
