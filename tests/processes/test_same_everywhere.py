"""An objective behaves alike in the user's process, under `eval_timeout` and on Ray."""

import os
import random
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

import rayswarm
from rayswarm.plugins import load_reference

pytestmark = pytest.mark.slow

BOX = [(-1, 1)] * 2
LOCAL = {"executor": "local", "algorithm": "pso", "seed": 1}

THREADED_MODEL = """
from concurrent.futures import ThreadPoolExecutor

threads = ThreadPoolExecutor(1)
def total(x): return sum(threads.map(abs, x))
total([1])
"""

SCRIPT = """
import functools, multiprocessing, sys, time
from concurrent.futures import ProcessPoolExecutor

from threaded_model import total

class Case:
    def __init__(self, value): self.value = value

@functools.cache
def weight(): return 2.0

def solve(case): return Case(weight() * case.value)

def cost(x):
    value = total(x)
    for method in ("fork", "spawn"):
        with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
            value = pool.submit(solve, Case(value)).result().value
    return value

if __name__ == "__main__":
    import rayswarm
    print(rayswarm.minimize(cost, [(0, 1)] * 2, x0=[0.25, 0.5], **eval(sys.argv[1])).fun)
"""


def test_a_script_may_use_threads_from_its_imports_and_pools_of_its_own(anywhere, tmp_path):
    (tmp_path / "threaded_model.py").write_text(THREADED_MODEL)
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", repr(anywhere | {"max_evals": 1})]
    assert subprocess.check_output(command, text=True).split()[-1] == "3.0"


@pytest.mark.parametrize("anywhere", ["timeout", "ray"], indirect=True)
def test_a_forked_process_ends_at_once_on_sigterm(anywhere):
    def exit_status(x):
        if not (child := os.fork()):
            try:
                time.sleep(60)
            finally:
                os._exit(0)
        os.kill(child, signal.SIGTERM)
        return float(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != -signal.SIGTERM)

    assert rayswarm.maximize(exit_status, BOX, **anywhere).fun == 0


def test_the_same_points_fail(anywhere):
    def fragile(x):
        if x[0] == 1:
            sys.exit("no licence")
        if x[0] == 2:
            return -1 / np.exp(1000 * x[0])
        if x[0] == 3:
            warnings.warn("the solver did not converge", UserWarning, stacklevel=1)
        return x[0]

    options = anywhere | {"x0": [[1], [2], [3], [4]], "max_evals": 4, "on_error": "skip"}
    with np.errstate(over="raise"), warnings.catch_warnings():
        warnings.filterwarnings("error", "the solver")
        result = rayswarm.minimize(fragile, [(0, 5)], **options)
    assert (result.fun, result.nan_count) == (4, 3)


def test_a_signal_handlers_exit_is_not_skipped():
    def leave(number, frame):
        sys.exit(3)

    before = signal.signal(signal.SIGUSR1, leave)
    try:
        with pytest.raises(SystemExit, match="3"):
            rayswarm.minimize(
                lambda x: signal.raise_signal(signal.SIGUSR1), BOX, on_error="skip", **LOCAL
            )
    finally:
        signal.signal(signal.SIGUSR1, before)


NOISY_MODEL = """
import numpy as np

np.random.seed(0)
generator = np.random.default_rng(0)
def draw(): return [np.random.random(), generator.random(), generator.spawn(1)[0].random()]
"""


@pytest.mark.parametrize("anywhere", ["timeout", "ray"], indirect=True)
def test_no_process_replays_anothers_random_numbers(anywhere, tmp_path):
    (tmp_path / "noisy_model.py").write_text(NOISY_MODEL)
    draw = load_reference("noisy_model.py:draw", tmp_path)
    captured, crashes = random.Random(1), "eval_timeout" in anywhere

    def noisy(x, given):
        with (tmp_path / "draws").open("a") as file:
            print(os.getpid(), *draw(), captured.random(), given.random(), file=file)
        if crashes and x[0] > 0:
            os._exit(1)
        return 0.0

    given = np.random.RandomState(2)
    for _ in range(2):
        rayswarm.minimize(noisy, BOX, (given,), on_error="skip", **anywhere)
    rows = np.loadtxt(tmp_path / "draws")
    assert len(set(rows[:, 0])) > 1
    assert len(set(rows[:, 1:].flat)) == 2 * 12 * 5


def test_a_seeded_generator_gives_the_same_noise_with_a_time_limit():
    def run(**options):
        arguments = (np.random.default_rng(0),)
        return rayswarm.minimize(lambda x, rng: rng.normal(), BOX, arguments, **LOCAL, **options)

    assert run(max_evals=9, eval_timeout=60).fun == run(max_evals=9).fun


def test_a_restarted_runner_does_not_see_an_edit(tmp_path):
    model = tmp_path / "edited.py"
    model.write_text(
        "import os, pathlib\n"
        "def cost(x):\n"
        "    if x[0] == 0:\n"
        f"        pathlib.Path({str(model)!r}).write_text('def cost(x): return -1.0')\n"
        "        os._exit(1)\n"
        "    return 5.0\n"
    )
    options = {"x0": [[0], [1]], "max_evals": 2, "eval_timeout": 60, "on_error": "skip"}
    result = rayswarm.minimize(f"{model}:cost", [(0, 1)], **LOCAL, **options)
    assert (result.fun, result.nan_count) == (5, 1)
