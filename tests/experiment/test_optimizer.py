"""Ask and tell."""

import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import rayswarm
from rayswarm import Optimizer
from rayswarm.cli.standing import standing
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


@pytest.mark.slow
def test_a_new_process_hands_out_the_points_still_open(tmp_path):
    still_open = subprocess.check_output([sys.executable, "-c", FIRST_PROCESS, tmp_path], text=True)
    options = {"algorithm": "mpso", "seed": 1, "max_evals": 300}
    optimizer = Optimizer(BOUNDS, out=tmp_path, **options)
    points = optimizer.ask()
    assert str(points.tolist()) == still_open.strip() != "[]"
    optimizer.tell(points, [ripple(x) for x in points])
    expected = rayswarm.minimize(ripple, BOUNDS, executor="local", **options)
    assert digest(finish(optimizer)) == digest(rayswarm.load(tmp_path)) == digest(expected)


def test_async_goes_on_without_a_straggler_also_in_a_new_process(tmp_path):
    options = {"max_evals": 48, "parallel": 8, "mode": "async", "seed": 1, "out": tmp_path}
    optimizer = Optimizer(BOUNDS, **options)
    (straggler,), told = optimizer.ask(1), []
    while len(points := optimizer.ask(1)):
        if points[0].tolist() != straggler.tolist():
            optimizer.tell(points, [ripple(points[0])])
            told.append(points[0].tolist())
            if len(told) == 20:
                optimizer.close()
                optimizer = Optimizer(BOUNDS, **options)
    assert len(np.unique(told, axis=0)) == len(told) == 47
    assert optimizer.pending.tolist() == [straggler.tolist()]
    optimizer.tell(straggler, -1.0)
    assert optimizer.done
    assert (optimizer.result().nfev, optimizer.result().fun) == (48, -1)


def test_values_are_on_the_disk_itself_when_tell_returns(tmp_path, monkeypatch):
    synced = {}

    def fsync(descriptor):
        synced[os.fstat(descriptor).st_ino] = os.fstat(descriptor).st_size

    monkeypatch.setattr(os, "fsync", fsync)
    with Optimizer(BOUNDS, algorithm="islands", seed=1, out=tmp_path) as optimizer:
        for count, point in enumerate(optimizer.ask(3), 1):
            optimizer.tell([point, point / 3], [1.0, 2.0])
            stored = rayswarm.load(tmp_path)
            assert len(stored.evaluations) == len(stored.known) == count
            for name in ("evaluations.log", "unasked.jsonl"):
                status = (tmp_path / name).stat()
                assert synced[status.st_ino] == status.st_size


@pytest.mark.parametrize("ending", ["closed", "finished", "told after the end"])
def test_an_unasked_point_is_in_the_stored_run(tmp_path, ending):
    options = {"algorithm": "pso", "max_evals": 60, "seed": 1, "target": 0, "out": tmp_path}
    with Optimizer(BOUNDS, **options) as optimizer:
        if ending == "told after the end":
            assert not finish(optimizer).success
        optimizer.tell([0, 0, 0], 0.0)
        if ending == "finished":
            finish(optimizer)
    for result in (optimizer.result(), rayswarm.load(tmp_path)):
        assert (result.fun, result.x.tolist()) == (0, [0, 0, 0])
        assert result.known["fun"].tolist() == result.optima["fun"].tolist() == [0]
        assert result.success == (ending != "closed")
        assert len(result.evaluations) == result.nfev
    assert rayswarm.minimize(ripple, BOUNDS, known=tmp_path, algorithm="pso", max_evals=3).fun == 0


def test_one_that_cannot_store_a_value_refuses_it(tmp_path):
    options = {"algorithm": "pso", "max_evals": 60, "seed": 1, "out": tmp_path}
    with Optimizer(BOUNDS, **options) as closed:
        points = closed.ask()
    with pytest.raises(rayswarm.RunError, match=r"is closed.*make it again"):
        closed.tell(points, map(ripple, points))
    finish(outdated := Optimizer(BOUNDS, **options))
    finish(Optimizer(BOUNDS, **options | {"max_evals": 90}))
    with pytest.raises(rayswarm.RunError, match="has changed since"):
        outdated.tell([0, 0, 0], 0.0)
    assert rayswarm.load(tmp_path).nfev == 90


def test_a_noisy_run_takes_fresh_samples_at_told_points():
    noise = np.random.default_rng(0)
    optimizer = Optimizer([(0, 1)], integrality=True, noisy=True, max_evals=20, seed=1)
    first_wave = optimizer.ask()
    optimizer.tell(first_wave, noise.normal(size=len(first_wave)))
    optimizer.tell([[0], [1]] * 4, -100 - noise.random(8))
    result = finish(optimizer, lambda x: noise.normal())
    assert result.known is not None
    assert result.nfev == 20
    assert abs(result.fun) < 5


def test_an_unasked_point_is_not_asked_for_later_even_by_a_new_process(tmp_path):
    options = {"integrality": True, "max_evals": 30, "seed": 1, "out": tmp_path}
    with Optimizer([(0, 29)], **options | {"max_evals": 12}) as optimizer:
        first = optimizer.ask()
        extras = np.setdiff1d(np.arange(30), first)[::3, None]
        optimizer.tell(extras, 100 + extras[:, 0])
        optimizer.tell(first, first[:, 0])
        finish(optimizer, sum)
    result = finish(Optimizer([(0, 29)], **options), sum)
    assert sorted([*result.evaluations["x0"], *extras[:, 0]]) == list(range(30))
    assert result.message == "every point has been evaluated"


def test_status_and_resume_say_how_to_go_on(tmp_path):
    Optimizer(BOUNDS, algorithm="pso", out=tmp_path).close()
    assert "same Optimizer again" in standing(tmp_path)[0]
    with pytest.raises(rayswarm.InputError, match="told to an Optimizer; to go on, make it again"):
        rayswarm.resume(tmp_path)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_pickled_or_forked_copy_is_refused_and_does_no_harm():
    def tell_in_child():
        with pytest.raises(rayswarm.RunError, match="forked process"):
            optimizer.tell(points, map(ripple, points))
        optimizer.close()

    optimizer = Optimizer(BOUNDS, algorithm="pso", max_evals=10)
    points = optimizer.ask()
    with pytest.raises(TypeError, match="give it out="):
        pickle.dumps(optimizer)
    child = multiprocessing.get_context("fork").Process(target=tell_in_child)
    child.start()
    child.join()
    assert child.exitcode == 0
    optimizer.tell(points, map(ripple, points))
    assert optimizer.done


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


@pytest.mark.parametrize("use", [Optimizer.ask, Optimizer.result, Optimizer.pending.fget])
def test_a_callback_that_uses_its_own_optimizer_is_refused(use):
    optimizer = Optimizer(BOUNDS, algorithm="pso", callback=lambda _: use(optimizer))
    with pytest.raises(rayswarm.RunError, match="callback cannot use its own Optimizer"):
        finish(optimizer)
