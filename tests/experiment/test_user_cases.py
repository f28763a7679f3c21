"""What users of similar libraries ran into, one kind of fault to a test."""

import gc
import itertools
import logging
import math
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import rayswarm
from rayswarm.experiment.presets import preset_names

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::RuntimeWarning")]

BOX = [(-5, 5)] * 3
ALGORITHMS = [name for name in preset_names() if "/" not in name] + ["jordan2008/m2-2"]


def sphere(x):
    return float(x @ x)


class Recorder:
    """An objective that remembers where it was called."""

    def __init__(self, function=sphere):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


def assert_same(first, second):
    assert (first.x.tolist(), first.fun) == (second.x.tolist(), second.fun)
    assert (first.nfev, first.nan_count) == (second.nfev, second.nan_count)
    assert first.history.equals(second.history)
    assert first.migrations.equals(second.migrations)


def children():
    listing = subprocess.run(["pgrep", "-P", str(os.getpid())], capture_output=True)
    return set(listing.stdout.split())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
class TestEveryAlgorithm:
    def test_the_answer_is_true_despite_nan_integers_pins_and_writes(self, minimize, algorithm):
        def untidy(x):
            x -= 1
            return math.nan if x[0] > 0 else float(x @ x)

        objective = Recorder(untidy)
        bounds = np.array([(-5, 5), (2.0, 2.0), (-3.5, 7.5), (1e6, 1e6 + 1e-3)])
        result = minimize(objective, bounds, integrality=[0, 0, 1, 0], algorithm=algorithm)
        points = np.array(objective.points)
        values = np.array([untidy(point.copy()) for point in points])
        assert ((points >= bounds[:, 0]) & (points <= bounds[:, 1])).all()
        assert (points[:, 2] == points[:, 2].round()).all()
        assert result.nfev == len(points) <= 1000
        assert result.nan_count == np.isnan(values).sum() > 0
        assert result.fun == np.nanmin(values) == untidy(result.x.copy())
        assert result.x.tolist() in points.tolist()

    @pytest.mark.parametrize(("value", "word"), [(math.nan, "NaN"), (math.inf, "infinite")])
    def test_no_finite_value_is_no_success(self, minimize, algorithm, value, word):
        objective = Recorder(lambda x: value)
        result = minimize(objective, BOX, algorithm=algorithm)
        assert not result.success
        assert word in result.message
        assert (np.abs(objective.points) <= 5).all()

    def test_x0_is_evaluated_and_never_lost(self, minimize, algorithm):
        needle = [0.1, -4.9, 5.0]
        objective = Recorder(lambda x: -1.0 if x.tolist() == needle else sphere(x))
        result = minimize(objective, BOX, x0=[[1, 1, 1], needle], algorithm=algorithm)
        assert [point.tolist() for point in objective.points[:2]] == [[1, 1, 1], needle]
        assert (result.x.tolist(), result.fun) == (needle, -1)

    def test_a_feasible_point_beats_any_infeasible_one(self, minimize, algorithm):
        objective = Recorder()
        outside = NonlinearConstraint(lambda x: x[0], 2, np.inf)
        result = minimize(objective, BOX, constraints=outside, algorithm=algorithm)
        assert result.success
        assert result.fun == min(sphere(x) for x in objective.points if x[0] >= 2)


def test_a_long_run_of_a_diverging_swarm_stays_inside_the_bounds(minimize):
    def guarded(points):
        assert (np.abs(points) <= 5).all()
        return -np.abs(points).sum(axis=1)

    for handling in ("fly", "clamp", "reflect"):
        swarm = {"size": 200, "inertia": 3.0, "bounds": handling}
        algorithm = {"swarms": [swarm]}
        minimize(guarded, BOX, batch=True, algorithm=algorithm, max_evals=200_000)


def test_an_optimum_in_a_corner_is_found_exactly(minimize):
    bounds = [(-1.1, 0.7), (0.3, 9.1), (-7.3, -0.1)] * 2
    result = minimize(
        lambda x: x[::2].sum() - x[1::2].sum(), bounds, algorithm="auto", max_evals=20_000
    )
    assert result.x.tolist() == [-1.1, 9.1, -7.3, 0.7, 0.3, -0.1]


@pytest.mark.parametrize(
    "pair", [(5, -5), (0, math.inf), (math.nan, 1), (None, 1), (1, 2, 3), 7, "12", ("a", "b")]
)
def test_bad_bounds_name_their_dimension_before_any_work(minimize, pair):
    objective = Recorder()
    with pytest.raises(rayswarm.InputError, match="dimension 1"):
        minimize(objective, [(0, 1), pair])
    assert not objective.points


@pytest.mark.parametrize(
    ("returned", "came"),
    [
        (np.zeros(2), r"shape \(2,\)"),
        ((1, 2), "tuple"),
        (None, "None"),
        ("1.5", "'1.5'"),
        (1j, "1j"),
    ],
)
def test_a_wrong_return_is_an_error_at_the_first_call(minimize, returned, came):
    objective = Recorder(lambda x: returned)
    with pytest.raises(rayswarm.InputError, match=f"one real number.*{came}"):
        minimize(objective, BOX, on_error="skip")
    assert len(objective.points) == 1


def test_a_one_element_array_is_a_number(minimize):
    assert_same(minimize(lambda x: np.array([x @ x]), BOX), minimize(sphere, BOX))


@pytest.fixture(params=["local", "ray"])
def anywhere(request, minimize):
    """`minimize` on each executor."""
    if request.param == "ray":
        request.getfixturevalue("ray_session")
    return lambda *args, **options: minimize(*args, executor=request.param, **options)


def test_writing_into_x_changes_nothing(anywhere, minimize):
    def shifted(x):
        x -= 3
        return x @ x

    assert_same(anywhere(shifted, BOX), minimize(lambda x: (x - 3) @ (x - 3), BOX))


def test_an_exception_comes_with_its_traceback_and_point_and_the_run_resumes(
    anywhere, minimize, tmp_path
):
    def fragile(x):
        if x @ x < 1e-2:
            raise FloatingPointError("diverged")
        return x @ x

    whole = Recorder()
    expected = minimize(whole, BOX, max_evals=5000)
    with pytest.raises(FloatingPointError, match="diverged") as caught:
        anywhere(fragile, BOX, max_evals=5000, out=tmp_path)
    report = "".join(traceback.format_exception(caught.value))
    assert "in fragile" in report
    assert any(str(x.tolist()) in report for x in whole.points if x @ x < 1e-2)
    assert_same(rayswarm.resume(tmp_path, sphere, executor="local"), expected)


@pytest.mark.parametrize("compile", [lambda function: function, numba.njit], ids=["plain", "njit"])
def test_a_skipped_exception_counts_as_nan(minimize, compile):
    @compile
    def fragile(x):
        if x[0] > 0:
            raise ValueError("out of range")
        return x[1]

    expected = minimize(lambda x: math.nan if x[0] > 0 else x[1], BOX)
    assert_same(minimize(fragile, BOX, on_error="skip"), expected)
    with pytest.raises(ValueError, match=r"out of range\s+The objective failed at x = "):
        minimize(fragile, BOX)


def test_hangs_and_crashes_are_counted_and_the_run_finishes(anywhere, minimize):
    def simulator(x):
        if x.tolist() == [1, 1, 1]:
            time.sleep(600)
        if x[0] > 4:
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    def tame(x):
        return math.nan if x.tolist() == [1, 1, 1] or x[0] > 4 else x @ x

    before = children()
    options = {"x0": [1, 1, 1], "max_evals": 200}
    result = anywhere(simulator, BOX, eval_timeout=1, on_error="skip", **options)
    assert result.nan_count > 1
    assert_same(result, minimize(tame, BOX, **options))
    assert children() <= before


def test_a_crash_that_is_not_skipped_names_the_point(minimize):
    with pytest.raises(rayswarm.RunError, match=r"status 3.*x = \[1.0, 1.0, 1.0\]"):
        minimize(lambda x: os._exit(3), BOX, x0=[1, 1, 1], eval_timeout=60)


def test_a_closure_over_a_module_beside_the_script_runs_on_ray(
    ray_session, minimize, tmp_path, monkeypatch
):
    (tmp_path / "beside_the_script.py").write_text(
        "def loss(x, shift): return abs(x - shift).sum()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    from beside_the_script import loss

    shift = np.arange(3.0)
    try:
        on_ray = minimize(lambda x: loss(x, shift), BOX, executor="ray")
    finally:
        del sys.modules["beside_the_script"]
    assert_same(on_ray, minimize(loss, BOX, (shift,)))


def test_what_cannot_be_sent_to_ray_is_named(ray_session, minimize):
    lock = threading.Lock()
    with pytest.raises(rayswarm.InputError, match="lock"):
        minimize(lambda x: lock.locked(), BOX, executor="ray")


@pytest.mark.parametrize("stop", [lambda: True, lambda: next(iter(()))], ids=["true", "raise"])
def test_a_callback_stops_the_run_at_once(minimize, stop):
    objective = Recorder()
    result = minimize(objective, BOX, callback=lambda so_far: so_far.nit == 3 and stop())
    assert (result.nit, result.nfev) == (3, len(objective.points))
    assert result.fun == min(map(sphere, objective.points))
    assert "callback" in result.message


def test_a_target_stops_the_run_in_the_iteration_that_reaches_it(minimize):
    objective = Recorder()
    result = minimize(objective, BOX, target=0.01, max_evals=10_000)
    assert result.success
    assert "target" in result.message
    assert min(map(sphere, objective.points[:-50])) > 0.01 >= result.fun
    assert not minimize(sphere, BOX, target=-1).success


def test_ctrl_c_gives_the_best_so_far_and_a_run_that_resumes(minimize, tmp_path):
    calls = itertools.count()

    def impatient(x):
        if next(calls) == 500:
            signal.raise_signal(signal.SIGINT)
        return sphere(x)

    options = {"max_evals": 5000, "target": -1}
    result = minimize(impatient, BOX, out=tmp_path, callback=lambda so_far: None, **options)
    assert result.interrupted
    assert result.nfev < 5000
    assert result.fun == sphere(result.x)
    resumed = rayswarm.resume(tmp_path, sphere, executor="local")
    assert_same(resumed, minimize(sphere, BOX, **options))


def test_an_equality_is_met(minimize):
    equality = LinearConstraint([1, 1, 0], 2, 2)
    result = minimize(sphere, BOX, constraints=equality, algorithm="auto", max_evals=30_000)
    assert result.success
    assert result.fun == pytest.approx(2, abs=1e-4)
    assert abs(result.x[0] + result.x[1] - 2) <= 1.000001e-6


def test_an_impossible_constraint_is_a_failure_with_its_violation(minimize):
    result = minimize(sphere, BOX, constraints=LinearConstraint([1, 1, 0], 12, np.inf))
    assert not result.success
    assert result.violation == 12 - (result.x[0] + result.x[1])
    assert f"{result.violation:g}" in result.message


def test_reporting_and_checkpointing_change_nothing(minimize, tmp_path):
    quiet = minimize(sphere, BOX, algorithm="auto")
    options = {"callback": lambda so_far: None, "check_every": 3, "checkpoint_every": 0}
    assert_same(minimize(sphere, BOX, algorithm="auto", out=tmp_path, **options), quiet)


def test_global_state_is_left_alone(anywhere, tmp_path, monkeypatch, capsys):
    def state():
        _, keys, position, *_ = np.random.get_state()  # noqa: NPY002
        interrupt = signal.getsignal(signal.SIGINT)
        return keys.tolist(), position, logging.root.handlers[:], logging.root.level, interrupt

    monkeypatch.chdir(tmp_path)
    before = state()
    anywhere(sphere, BOX, seed=None)
    assert state() == before
    assert not list(tmp_path.iterdir())
    assert not capsys.readouterr().out


def test_memory_does_not_grow_with_the_iterations(minimize):
    def peak(iterations):
        algorithm = {"swarms": [{"size": 200}]}
        options = {"batch": True, "algorithm": algorithm, "max_evals": 200 * iterations}
        tracemalloc.start()
        try:
            minimize(lambda x: x[:, 0], [(0, 1)] * 500, **options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    one_swarm_of_positions = 200 * 500 * 8
    assert peak(200) < peak(10) + one_swarm_of_positions


def test_twenty_islands_run_on_two_cpus(ray_session, minimize):
    algorithm = {"swarms": [{"count": 20, "size": 5}], "policies": [{"kind": "islands"}]}
    options = {"algorithm": algorithm, "max_evals": 5000}
    assert_same(minimize(sphere, BOX, executor="ray", **options), minimize(sphere, BOX, **options))


def test_one_swarm_with_a_slow_objective_uses_every_cpu(ray_session, minimize, tmp_path):
    def slow(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.02)
        return x @ x

    def both_used(so_far):
        return len(list(tmp_path.iterdir())) > 1

    minimize(slow, BOX, executor="ray", callback=both_used, max_evals=3000)
    assert both_used(None)


def test_the_default_islands_really_migrate(minimize):
    result = minimize(sphere, BOX, algorithm="islands", max_evals=10_000)
    assert result.edges["accepted"].sum() == result.migrations["accepted"].sum() > 0


def test_a_hundred_calls_leave_nothing_behind(minimize, tmp_path):
    def resources():
        gc.collect()
        return children(), len(list(Path("/dev/fd").iterdir())), threading.active_count()

    minimize(sphere, BOX, max_evals=60, out=tmp_path / "first")
    before = resources()
    for seed in range(100):
        minimize(
            sphere, BOX, max_evals=60, seed=seed, out=None if seed % 10 else tmp_path / str(seed)
        )
    assert resources() == before
