"""Ask and tell."""

import gc
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import rayswarm
from rayswarm import Optimizer
from rayswarm.experiment.presets import preset_names
from tests.released import ALGORITHMS, digest

BOUNDS = [(-5, 5)] * 3


def ripple(x):
    return float(x @ x + abs(x - x.round()).sum())


def finish(optimizer, function=ripple):
    """Asks for any number, and tells any of the open points, in any order."""
    random, held = np.random.default_rng(0), []
    while not optimizer.done:
        held += list(optimizer.ask(random.integers(1, 60)))
        random.shuffle(held)
        count = random.integers(len(held)) + 1
        optimizer.tell(held[:count], [function(x) for x in held[:count]])
        del held[:count]
    assert not held
    return optimizer.result()


@pytest.mark.parametrize("algorithm", [*preset_names(), "policies together"])
def test_in_any_order_it_equals_minimize(algorithm):
    options = {"algorithm": ALGORITHMS.get(algorithm, algorithm), "seed": 3, "max_evals": 503}
    expected = rayswarm.minimize(ripple, BOUNDS, executor="local", **options)
    assert digest(finish(Optimizer(BOUNDS, **options))) == digest(expected)


def test_with_parallel_integers_a_constraint_and_maximizing():
    options = {"seed": 1, "max_evals": 64, "parallel": 16, "integrality": [True, False, False]}
    options["constraints"] = LinearConstraint([1, 1, 0], ub=2)
    optimizer = Optimizer(BOUNDS, sense="max", **options)
    points = optimizer.ask()
    assert points.shape == (16, 3)
    assert optimizer.ask().shape == (0, 3)
    assert optimizer.pending.tolist() == points.tolist()
    optimizer.tell(points, map(ripple, points))
    expected = rayswarm.maximize(ripple, BOUNDS, executor="local", **options)
    assert digest(finish(optimizer)) == digest(expected)


def test_all_islands_offer_their_points_at_once():
    with Optimizer(BOUNDS, algorithm="islands") as optimizer:
        assert len(optimizer.ask()) == 8 * 20


def test_a_failure_can_be_told_and_a_rounded_point_is_recognized():
    optimizer = Optimizer(BOUNDS, algorithm={"swarms": [{"size": 4}]}, max_evals=4, seed=1)
    points = optimizer.ask()
    optimizer.tell(points[3], 7.0)
    assert (optimizer.result().fun, optimizer.result().finished) == (7, False)
    optimizer.tell(points[:3].astype(np.float32), [None, np.nan, OSError("no sample")])
    result = optimizer.result()
    assert optimizer.done
    assert result.evaluations["status"].tolist() == ["failed", "nan", "failed", "ok"]
    assert (result.x.tolist(), result.failures) == (points[3].tolist(), {"Failed": 1, "OSError": 1})


@pytest.mark.parametrize("algorithm", ["auto", {"swarms": [{"neighborhood": "global"}]}])
def test_a_point_that_was_never_asked_for_is_free_and_draws_the_search(algorithm):
    def needle(x):
        return min(1.0, 1e4 * ripple(x - 4) ** 2) + 0 * x[0]

    options = {"algorithm": algorithm, "seed": 1, "max_evals": 1500}
    assert finish(Optimizer(BOUNDS, **options), needle).fun == 1
    optimizer, hint = Optimizer(BOUNDS, **options), np.full(3, 4.002)
    optimizer.tell([hint], [needle(hint)])
    assert optimizer.result().x.tolist() == hint.tolist()
    result = finish(optimizer, needle)
    assert result.nfev == len(result.evaluations) == 1500
    assert result.fun <= needle(hint) < 1
    assert (result.evaluations[["x0", "x1", "x2"]].mean() > 1).all()


FIRST_PROCESS = """
import os, sys, rayswarm
settings = {"algorithm": "mpso", "seed": 1, "max_evals": 300, "out": sys.argv[1]}
optimizer = rayswarm.Optimizer([(-5, 5)] * 3, **settings)
for count in (50, 20):
    points = optimizer.ask()[:count]
    optimizer.tell(points, [float(x @ x + abs(x - x.round()).sum()) for x in points])
print(optimizer.pending.tolist(), flush=True)
os._exit(0)
"""


def test_a_new_process_hands_out_the_points_still_open(tmp_path):
    still_open = subprocess.check_output([sys.executable, "-c", FIRST_PROCESS, tmp_path], text=True)
    options = {"algorithm": "mpso", "seed": 1, "max_evals": 300}
    optimizer = Optimizer(BOUNDS, out=tmp_path, **options)
    points = optimizer.ask()
    assert str(points.tolist()) == still_open.strip() != "[]"
    optimizer.tell(points, [ripple(x) for x in points])
    expected = rayswarm.minimize(ripple, BOUNDS, executor="local", **options)
    assert digest(finish(optimizer)) == digest(rayswarm.load(tmp_path)) == digest(expected)


def test_an_abandoned_one_leaves_no_thread():
    before = threading.active_count()
    optimizer = Optimizer(BOUNDS, algorithm="islands")
    optimizer.ask(3)
    assert threading.active_count() > before
    del optimizer
    gc.collect()
    assert threading.active_count() == before


def test_mistakes_are_named_and_nothing_is_lost():
    with pytest.raises(rayswarm.InputError, match="did you mean 'max_evals'"):
        Optimizer(BOUNDS, max_eval=5)
    with pytest.raises(rayswarm.InputError, match="takes no workers"):
        Optimizer(BOUNDS, workers=2)
    optimizer = Optimizer(BOUNDS, algorithm="pso", max_evals=2)
    points = optimizer.ask()
    for given, values, cause in [
        (points, [1], "2 points and 1 values"),
        (points, [1, "2"], "one real number"),
        ([points[0], [9, 0, 0]], [1, 2], "outside its bounds"),
    ]:
        with pytest.raises(rayswarm.InputError, match=cause):
            optimizer.tell(given, values)
    assert len(optimizer.pending) == 2
