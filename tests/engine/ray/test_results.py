"""Ray gives the local result, bit for bit. The tests share their actors, to be quick."""

import os
import time

import numba
import numpy as np
import pytest

import rayswarm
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
