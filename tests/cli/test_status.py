import subprocess
import sys
import time

import pytest

import rayswarm
from rayswarm.cli import main
from rayswarm.engine.storage.status_file import read_status

MODEL = """
import pathlib, time
calls = []
def loss(x):
    calls.append(x)
    time.sleep(0.02)
    while len(calls) > 150:
        pathlib.Path("stalled").touch()
        time.sleep(0.1)
    if len(calls) % 10 == 0:
        raise KeyError("mesh")
    return 1000 - len(calls)
"""
EXPERIMENT = """
problem:
  objective: model.py:loss
  variables: [{name: depth, bounds: [2, 2]}, {name: width, bounds: [0, 1]}]
algorithm: pso
max_evals: 200
on_error: skip
"""


def rows(ended):
    assert ended.status == 0
    return dict(line.strip().split(maxsplit=1) for line in ended.out.splitlines())


@pytest.mark.slow
def test_a_live_a_dead_and_a_finished_run(command, tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "e.yaml").write_text(EXPERIMENT)
    line = [sys.executable, "-m", "rayswarm", "run", "e.yaml", "--out", "a", "--executor", "local"]
    with subprocess.Popen(line) as process:
        try:
            while not (tmp_path / "stalled").exists():
                assert process.poll() is None
                time.sleep(0.05)
            live = rows(command("status a"))
        finally:
            process.kill()
    assert live["state"].startswith(f"running as process {process.pid}")
    assert live["progress"].startswith("150 of 200 evaluations (75%)")
    assert (live["best"], live["depth"], live["failures"]) == ("851", "2", "15 with KeyError")
    assert live["workers"] == "1 of 1 busy"
    assert "about 0:" in live["time"]

    dead = rows(command("status a"))
    assert dead["state"].startswith("not running, and unfinished")
    assert (dead["progress"], dead["best"]) == (live["progress"], "851")
    assert command("report a").status == 0

    (tmp_path / "moved").mkdir()
    (tmp_path / "model.py").rename(tmp_path / "moved" / "model.py")
    assert "--base-dir" in command("resume a --executor local").err
    assert command("resume a --executor local --base-dir moved").status == 0
    assert rows(command("status a"))["state"] == "finished: spent max_evals"
    assert read_status(tmp_path / "a") is None


def test_a_folder_without_a_run_is_bad_input(command):
    assert command("status .").status == 2


def test_an_unsupported_platform_is_named_in_one_line(command, monkeypatch):
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        status = main._status_of(["list"])
        with pytest.raises(RuntimeError, match="does not run on Windows"):
            _ = rayswarm.minimize
    assert status == 1
