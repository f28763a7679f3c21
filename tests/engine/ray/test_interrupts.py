"""The command is stopped or killed in mid-run, and resumed somewhere else."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import rayswarm
from rayswarm.engine.storage.checkpoint import has_checkpoint, read_checkpoint

# While the file `hold` exists, the run cannot end: each process stalls after some points.
MODEL = """
import itertools, os, time
from pathlib import Path

calls = itertools.count()

def loss(x):
    here = Path(__file__).parent
    if (here / "hold").exists():
        time.sleep(0.002)
        if next(calls) > 100:
            (here / "stalled").touch()
            time.sleep(3600)
    return float((x * x).sum())
"""
EXPERIMENT = {"algorithm": "mpso", "seed": 2, "max_evals": 4000}
BOUNDS = [(-5, 5)] * 3


@pytest.fixture
def start(tmp_path, eventually):
    """Starts the command in a process group of its own, and returns once it is well under way."""
    processes = []

    def launch(*flags):
        problem = {"objective": "model.py:loss", "bounds": BOUNDS}
        document = EXPERIMENT | {"problem": problem, "checkpoint_every": 0.01}
        (tmp_path / "run.yaml").write_text(json.dumps(document))
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "hold").touch()
        command = [sys.executable, "-m", "rayswarm", "run", "run.yaml", "--out", "out", *flags]
        process = subprocess.Popen(command, cwd=tmp_path, start_new_session=True)
        processes.append(process)
        eventually(lambda: (tmp_path / "stalled").exists() or process.poll() is not None, 400)
        assert has_checkpoint(tmp_path / "out")
        assert read_checkpoint(tmp_path / "out").snapshot
        return process

    yield launch
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def check_resumed(tmp_path, assert_same):
    def check(**where):
        (tmp_path / "hold").unlink()
        loss = f"{tmp_path}/model.py:loss"
        expected = rayswarm.minimize(loss, BOUNDS, executor="local", **EXPERIMENT)
        assert_same(rayswarm.resume(tmp_path / "out", **where), expected)

    return check


def descendants(pid):
    children = [
        int(child)
        for task in Path(f"/proc/{pid}/task").glob("*/children")
        for child in task.read_text().split()
    ]
    return children + [each for child in children for each in descendants(child)]


def test_a_killed_driver_leaves_no_actor_and_its_run_goes_on_locally(
    ray_session, start, check_resumed, actors, assert_ends
):
    process = start("--address", ray_session)
    pids = [pid for pid, _ in actors()]
    assert len(pids) == 5  # The coordinator, and two subswarms with a worker each.
    process.kill()
    process.wait()
    assert_ends(pids)
    check_resumed(executor="local")


def test_a_killed_local_run_goes_on_with_one_worker(ray_session, start, check_resumed):
    process = start("--executor", "local")
    process.kill()
    process.wait()
    check_resumed(workers=1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_to_the_whole_group_leaves_a_checkpoint_and_no_process(
    may_start_ray, start, check_resumed, assert_ends, number
):
    # As a terminal sends Ctrl-C, and `timeout` its SIGTERM.
    process = start("--address", "local")
    family = descendants(process.pid)
    os.killpg(process.pid, number)
    assert process.wait() == 130
    assert_ends(family)
    check_resumed(executor="local")
