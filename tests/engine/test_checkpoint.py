import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import rayswarm
from rayswarm.engine import driver
from rayswarm.engine.driver import run_plan
from rayswarm.engine.executor import WorkersLost
from rayswarm.engine.local import LocalExecutor
from rayswarm.engine.storage import checkpoint
from rayswarm.engine.storage.checkpoint import read_checkpoint, write_checkpoint
from rayswarm.engine.storage.lock import locked
from tests.subswarms import plan

FORMAT_1 = Path(__file__).parent / "stored" / "format-1"
RUN = {"algorithm": "islands", "max_evals": 20_000, "seed": 1}


def assert_same(one, other):
    assert (one.x.tolist(), one.fun, one.nfev) == (other.x.tolist(), other.fun, other.nfev)
    for frame in ("history", "migrations", "edges"):
        pd.testing.assert_frame_equal(one[frame], other[frame], check_exact=True)


@pytest.fixture(scope="module")
def unbroken():
    return rayswarm.minimize(rayswarm.problem("rastrigin", dim=4), **RUN)


@pytest.fixture
def halfway(tmp_path):
    """A run that was stopped, with two checkpoints."""
    problem = rayswarm.problem("rastrigin", dim=4)
    result = rayswarm.minimize(problem, **RUN, out=tmp_path, callback=lambda so_far: True)
    assert result.nit == 50
    return tmp_path


def test_a_stored_run_loads_whole_and_opens_without_rayswarm(halfway, unbroken):
    result = rayswarm.resume(halfway)
    assert_same(result, unbroken)
    loaded = rayswarm.load(halfway)
    assert_same(loaded, result)
    assert loaded.keys() == result.keys() | {"versions"}
    assert loaded.optima["x"][0].tolist() == result.x.tolist()
    assert json.loads((halfway / "result.json").read_text())["format_version"] == 2
    assert pd.read_parquet(halfway / "history.parquet").equals(result.history)


@pytest.mark.parametrize(
    "tear",
    [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: data[:-99] + bytes(99)],
)
def test_a_torn_checkpoint_falls_back_to_the_one_before(halfway, unbroken, tear):
    latest = halfway / "checkpoint" / "latest.bin"
    latest.write_bytes(tear(latest.read_bytes()))
    with pytest.warns(UserWarning, match="torn"):
        assert_same(rayswarm.resume(halfway), unbroken)


def test_a_full_disk_is_named_and_leaves_the_last_good_checkpoint(halfway, unbroken):
    (halfway / "checkpoint" / ".latest.bin.draft").symlink_to("/dev/full")
    with pytest.raises(rayswarm.RunError, match="No space left"):
        rayswarm.resume(halfway)
    assert read_checkpoint(halfway).snapshot["swarms"][0]["status"]["iteration"] == 50
    assert_same(rayswarm.resume(halfway), unbroken)


def test_a_newer_format_is_refused(halfway, monkeypatch):
    saved = read_checkpoint(halfway)
    with monkeypatch.context() as later:
        later.setattr(checkpoint, "FORMAT_VERSION", 3)
        write_checkpoint(halfway, saved)
    with pytest.raises(rayswarm.InputError, match=r"format version 3.*up to 2"):
        rayswarm.resume(halfway)


def test_a_directory_has_one_writer_and_is_never_overwritten(halfway):
    with locked(halfway), pytest.raises(rayswarm.InputError, match="another process"):
        rayswarm.resume(halfway)
    with pytest.raises(rayswarm.InputError, match="already holds a run"):
        rayswarm.minimize(sum, [(0, 1)], out=halfway)


def test_a_run_in_format_1_opens_and_goes_on(tmp_path):
    directory = shutil.copytree(FORMAT_1, tmp_path / "run")
    stored = rayswarm.load(directory)
    assert (stored.nfev, stored.seed) == (1000, 1)
    assert stored.fun == pytest.approx(rayswarm.problem("rastrigin", dim=2)(stored.x))
    assert stored.edges["policy"].nunique() == 4
    longer = rayswarm.resume(directory, max_evals=2000)
    assert longer.nfev == 2000
    assert longer.fun <= stored.fun
    earlier = "iteration < @stored.nit"
    assert longer.history.query(earlier).equals(stored.history.query(earlier))


SCRIPT = """
import sys, time, rayswarm
problem = rayswarm.problem("rastrigin", dim=4)
def slow(so_far):
    print(flush=True)
    time.sleep(0.05)
result = rayswarm.minimize(
    problem, **{run}, out=sys.argv[1], callback=slow, check_every=1, checkpoint_every=0.01
)
sys.exit(130 if result.interrupted else 0)
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_result(tmp_path, unbroken, number):
    command = [sys.executable, "-c", SCRIPT.format(run=RUN), tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        for _ in range(25):
            assert process.stdout.readline()
        time.sleep(0.01)
        process.send_signal(number)
        assert process.wait() == (130 if number == signal.SIGINT else -number)
    assert number == signal.SIGKILL or rayswarm.load(tmp_path).interrupted
    assert 0 < read_checkpoint(tmp_path).snapshot["swarms"][0]["status"]["iteration"] < unbroken.nit
    assert_same(rayswarm.resume(tmp_path), unbroken)


class Flaky(LocalExecutor):
    """Does the work of some calls and then loses it."""

    fallible = True

    def __init__(self, fails):
        self.fails, self.calls = fails, 0

    def proceed(self, seconds):
        return self.lose_or_return(super().proceed(seconds))

    def snapshot(self):
        return self.lose_or_return(super().snapshot())

    def optima(self):
        return self.lose_or_return(super().optima())

    def lose_or_return(self, value):
        self.calls += 1
        if self.fails(self.calls):
            raise WorkersLost("the node is gone", self._coordinator.spent())
        return value


def test_lost_work_is_redone_and_reported_apart():
    run = plan([{"size": 5, "count": 3}], ["islands", "master_slave"], max_evals=3001)
    heard = []
    result = run_plan(run, Flaky(lambda n: n % 17 == 0), callback=lambda r: heard.append(r.nit))
    assert_same(result, run_plan(run))
    assert result.redone_evals > 0
    assert heard == list(range(1, result.nit + 1))


def test_a_stop_from_the_callback_survives_a_loss():
    losses = []

    def stop(so_far):
        losses.extend([True] * (so_far.nit == 5))
        return so_far.nit == 5

    flaky = Flaky(lambda n: bool(losses and losses.pop()))
    assert run_plan(plan([{"size": 5}]), flaky, callback=stop).nit == 5
    assert not losses


def test_a_failure_that_keeps_coming_back_ends_the_run_with_its_cause():
    with pytest.raises(rayswarm.RunError, match="5 times in a row: the node is gone"):
        run_plan(plan([{"size": 5}]), Flaky(lambda n: True))


def test_the_log_is_on_the_disk_before_each_checkpoint(tmp_path, monkeypatch):
    events = []
    monkeypatch.setattr(driver.EvaluationLog, "sync", lambda log: events.append("sync"))
    monkeypatch.setattr(driver, "write_checkpoint", lambda *_: events.append("checkpoint"))
    run_plan(plan([{"size": 5}], max_evals=20, record_evaluations=True), directory=tmp_path)
    assert len(events) > 2
    assert events == ["sync", "checkpoint"] * (len(events) // 2)
