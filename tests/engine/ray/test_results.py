"""Ray gives the local result, bit for bit. The tests share their actors, to be quick."""

import asyncio
import os
import threading
import time

import numba
import numpy as np
import pytest

import rayswarm
from rayswarm.engine.driver import Driver
from rayswarm.engine.ray.executor import RayExecutor
from tests import released
from tests.released import DIGESTS, digest

BOUNDS = [(-5, 5)] * 4

PLUG_INS = """
from beside import SHIFT

from rayswarm.policies.commands import Migrate
from rayswarm.policies.policy import Policy
from rayswarm.swarms.rules.standard.pso import PSO


def loss(x):
    x -= SHIFT
    return float((x * x).sum())


class Timid(PSO):
    c2: float = 0.5


class PassOn(Policy):
    def act(self, view):
        view.state["turns"] = view.state.get("turns", 0) + 1
        yield Migrate(int(view.state["turns"]) % 2, 2, select="best", copy=True)
"""


@pytest.fixture(scope="module")
def executor(ray_session):
    with RayExecutor(workers=2) as executor:
        yield executor


@pytest.fixture(scope="module")
def compare(executor, assert_same):
    def run(*args, **options):
        options = {"seed": 3, "max_evals": 4003} | options
        expected = rayswarm.minimize(*args, executor="local", **options)
        result = rayswarm.minimize(*args, executor=executor, **options)
        assert_same(result, expected)
        return result

    return run


@pytest.mark.parametrize("preset", ["auto", "niching"])
def test_a_preset(compare, preset):
    compare(rayswarm.problem("rastrigin", dim=4), algorithm=preset)


@pytest.mark.parametrize("name", DIGESTS["runs"])
def test_a_pinned_run_gives_its_released_result(executor, name):
    assert digest(released.run(name, executor=executor)) == DIGESTS["runs"][name]


def test_an_objective_a_rule_and_a_policy_from_a_users_file(compare, tmp_path):
    (tmp_path / "beside.py").write_text("SHIFT = 3")
    (file := tmp_path / "mine.py").write_text(PLUG_INS)
    algorithm = {
        "swarms": [{"rule": f"{file}:Timid", "size": 8, "count": 3}],
        "policies": [{"kind": f"{file}:PassOn"}],
    }
    result = compare(f"{file}:loss", BOUNDS, algorithm=algorithm)
    assert len(result.migrations)
    assert result.x == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize("algorithm", ["auto", "islands"])
def test_named_outputs_with_limits_and_failures(compare, algorithm):
    def simulate(x):
        if x[3] > 3:
            raise ArithmeticError("no mesh")
        return {"mass": (x * x).sum(), "stress": 1e8 * x[0], "sag": x[1] - x[2]}

    limits = [
        rayswarm.Limit("stress", min=1e8),
        rayswarm.Limit(lambda x: x[1], max=-1, name="depth"),
        rayswarm.Limit(lambda x: x[2], min=-2, cheap=True),
    ]
    settings = {"objectives": "mass", "constraints": limits, "on_error": "skip", "max_evals": 300}
    result = compare(simulate, BOUNDS, algorithm=algorithm, record_evaluations=True, **settings)
    assert result.outputs == simulate(result.x)
    assert len(result.evaluations) == result.nfev == 300
    assert result.evaluations["x2"].min() >= -2


def test_a_closure_with_nan_integers_and_a_callback(compare):
    centre = np.arange(4.0)
    result = compare(
        lambda x: np.nan if x[0] < 0 else np.abs(x - centre).sum(),
        BOUNDS,
        algorithm="mpso",
        integrality=[False, True, False, False],
        callback=lambda so_far: so_far.nit >= 30,
    )
    assert result.nan_count
    assert result.nit == 30


def test_a_compiled_objective(compare):
    compare(numba.njit(lambda x: (x * x).sum()), BOUNDS, algorithm="pso-dlp")


def test_a_batch_objective(compare):
    compare(lambda x: (x * x).sum(axis=1), BOUNDS, algorithm="mpso", batch=True)


def test_one_swarm_spreads_a_slow_objective_over_all_workers(compare, tmp_path):
    def slow(x):
        time.sleep(0.02)
        with open(tmp_path / "calls", "a") as calls:
            print(os.getpid(), file=calls)
        return float(x @ x)

    algorithm = {"swarms": [{"rule": "pso", "size": 8, "update": "deferred"}]}
    compare(slow, BOUNDS, algorithm=algorithm, max_evals=48)
    pids = (tmp_path / "calls").read_text().split()
    assert len(pids) == 2 * 48
    assert len(set(pids[-16:])) == 2


def test_an_asynchronous_run_does_not_wait_for_a_straggler(executor, tmp_path):
    def uneven(x):
        with open(tmp_path / "calls", "ab", buffering=0) as calls:
            calls.write(b".")
            straggles = calls.tell() == 10
        for _ in range(600 * straggles):  # Until the other worker has done many more.
            if (tmp_path / "calls").stat().st_size >= 30:
                (tmp_path / "overtaken").touch()
                break
            time.sleep(0.05)
        time.sleep(0.03)
        return (x * x).sum()

    options = {"parallel": 2, "mode": "async", "max_evals": 40, "seed": 1}
    result = rayswarm.minimize(uneven, BOUNDS, executor=executor, **options)
    assert (tmp_path / "overtaken").exists()
    assert result.nfev == (tmp_path / "calls").stat().st_size == 40


@pytest.mark.parametrize("between_stretches", [False, True])
def test_max_time_waits_for_the_points_that_refill_left_under_way(
    executor, tmp_path, monkeypatch, between_stretches
):
    def straggling(x):
        with open(tmp_path / "calls", "ab", buffering=0) as calls:
            calls.write(b".")
            straggles = calls.tell() == 6
        while straggles and not (tmp_path / "waited for").exists():
            time.sleep(0.05)
        time.sleep(0.2)
        return (x * x).sum()

    def note_the_time(so_far):
        if so_far.nfev >= 7:
            (tmp_path / "time is up").touch()

    def tick(driver):
        if not between_stretches:
            note_the_time(driver.so_far())
        if driver._executor._deployment._polls.halt:
            (tmp_path / "waited for").touch()

    monkeypatch.setattr(Driver, "tick", tick)
    monkeypatch.setattr(Driver, "_seconds_left", lambda _: 1 - (tmp_path / "time is up").exists())
    options = {"parallel": 2, "mode": "async", "max_evals": 100, "callback": note_the_time}
    try:
        result = rayswarm.minimize(straggling, BOUNDS, executor=executor, **options)
    finally:
        (tmp_path / "waited for").touch()
    assert result.message == "reached max_time"
    assert result.nfev == (tmp_path / "calls").stat().st_size


@pytest.mark.parametrize("on_error", ["raise", "skip"])
@pytest.mark.parametrize("says_why", [True, False])
def test_an_objective_that_needs_a_main_thread_stays_on_the_workers(compare, on_error, says_why):
    def particular(x):
        if threading.current_thread() is not threading.main_thread():
            if says_why:
                asyncio.get_event_loop()
            raise LookupError("no session")
        return float(x @ x)

    compare(particular, BOUNDS, algorithm="pso", max_evals=300, on_error=on_error)


def test_a_fast_objective_is_evaluated_where_its_subswarm_lives(executor, actors, tmp_path):
    def fast(x):
        if os.getpid() not in signed:
            signed.add(os.getpid())
            (tmp_path / str(os.getpid())).touch()
        return float(x @ x)

    def both_have_evaluated(so_far):
        return all((tmp_path / str(pid)).exists() for pid, _ in actors("Subswarm"))

    signed = set()
    algorithm = {"swarms": [{"rule": "pso", "size": size} for size in (7, 11)]}
    options = {"algorithm": algorithm, "max_evals": 10**12, "callback": both_have_evaluated}
    result = rayswarm.minimize(fast, BOUNDS, executor=executor, **options)
    assert len(actors("Subswarm")) == 2
    assert "callback" in result.message
