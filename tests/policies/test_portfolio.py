import numpy as np
import pytest
from scipy.optimize import rosen

import rayswarm
from rayswarm.errors import InputError
from rayswarm.testing import check_algorithm, check_policy


def run(function, swarms, max_evals=20_000, **settings):
    algorithm = {"swarms": swarms, "policies": [{"kind": "portfolio", **settings}]}
    options = {"max_evals": max_evals, "seed": 1, "vectorized": True}
    return rayswarm.minimize(function, [(-5, 5)] * 10, algorithm=algorithm, **options)


def spent(result):
    return result.history.groupby("swarm").evals.max().to_numpy() / result.nfev


def flat(x):
    return np.zeros(x.shape[1])


def pair(first=10, second=10):
    return [
        {"name": "a", "rule": "pso", "size": first},
        {"name": "b", "rule": "pso", "size": second},
    ]


def test_conformance():
    check_policy({"kind": "portfolio", "head_start": 5}, max_evals=2003)


def test_with_no_gains_the_budget_follows_the_shares_whatever_the_sizes():
    assert spent(run(flat, pair(3, 40), shares={"a": 3}))[0] == pytest.approx(0.75, abs=0.04)


def test_the_budget_moves_to_the_subswarm_that_advances():
    swarms = [{"rule": "pso", "size": 10, "inertia": 1.5}, {"rule": "cma"}]
    assert spent(run(rosen, swarms, 4000))[1] > 0.8
    assert spent(run(rosen, swarms, 4000, advancing=1, leading=1))[1] == pytest.approx(
        0.5, abs=0.05
    )


def test_the_first_subswarm_goes_alone_during_its_head_start():
    assert spent(run(flat, pair(), 1000, head_start=100))[1] == 10 / 1000


def test_only_followers_are_offered_the_best():
    result = run(rosen, pair(30, 2), followers=["b"])
    assert set(result.migrations.target) == {1}


def test_a_subswarm_that_was_emptied_holds_nobody_up():
    drain = {"kind": "worst_to_best", "interval": 10}
    algorithm = {"swarms": pair(2, 2), "policies": [drain, {"kind": "portfolio"}]}
    result = rayswarm.minimize(rayswarm.problem("rastrigin", dim=5), algorithm=algorithm, seed=1)
    emptied = result.history.query("size == 0")
    assert emptied["iteration"].min() < result.nit / 2
    assert result.message == "spent max_evals"
    check_algorithm(algorithm, max_evals=1003)


@pytest.mark.parametrize("settings", [{"shares": {"aa": 2}}, {"followers": ["aa"]}])
def test_an_unknown_subswarm_is_named(settings):
    with pytest.raises(InputError, match="aa"):
        run(flat, pair(), **settings)
