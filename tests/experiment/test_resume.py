import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import rayswarm
from rayswarm.experiment.run import run_experiment

BOX = [(-2, 2)] * 2


def resume(*args, **options):
    return rayswarm.resume(*args, executor="local", **options)


@pytest.fixture
def stored(minimize, tmp_path):
    minimize(rayswarm.problem("rastrigin", dim=2, shift=True), out=tmp_path)
    return tmp_path


def test_a_finished_run_takes_a_larger_budget(minimize, stored):
    problem = rayswarm.problem("rastrigin", dim=2, shift=True)
    whole = minimize(problem, max_evals=3000)
    assert resume(stored, max_evals=2000).nfev == 2000
    extended = resume(stored, problem, "pso", max_evals=3000)
    assert extended.x.tolist() == whole.x.tolist() == rayswarm.load(stored).x.tolist()
    assert extended.history.equals(whole.history)


def test_python_objects_are_asked_for_again(minimize, tmp_path):
    objects = {"args": (np.ones(2),), "constraints": NonlinearConstraint(np.sum, -1, 1)}
    first = minimize(np.dot, BOX, out=tmp_path, **objects)
    with pytest.raises(rayswarm.InputError, match=r"fun=\.\.\., args=\.\.\., constraints=\.\.\."):
        resume(tmp_path)
    assert resume(tmp_path, np.dot, **objects).fun == first.fun


def test_an_experiment_from_a_file_resumes_from_anywhere(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("def loss(x, shift): return abs(x[0] - shift)")
    problem = {
        "objective": "model.py:loss",
        "args": [0.25],
        "variables": [{"name": "rate", "bounds": [0.1, 9], "scale": "log"}],
        "constraints": [{"coefficients": {"rate": 1}, "min": 0.5, "max": float("inf")}],
    }
    monkeypatch.chdir(tmp_path)
    run_experiment({"problem": problem, "max_evals": 200}, executor="local", out="run")
    monkeypatch.chdir(tmp_path / "run")
    result = resume(".", max_evals=5000)
    assert (result.names, result.fun) == (["rate"], pytest.approx(0.25, abs=1e-3))


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"seed": 2}, "seed was 1 and is now 2"),
        ({"algorithm": {"swarms": [{"size": 7}]}}, r"swarms\[0\].size was 50 and is now 7"),
        ({"fun": rayswarm.problem("ackley", dim=2)}, "name was 'rastrigin' and is now 'ackley'"),
        ({"fun": rosen, "bounds": BOX}, "name was 'rastrigin'"),
        ({"max_evals": 500}, "already used 1,000"),
    ],
)
def test_a_changed_experiment_is_refused_with_the_difference(stored, changes, difference):
    before = (stored / "result.json").read_bytes()
    with pytest.raises(rayswarm.InputError, match=difference):
        resume(stored, **changes)
    assert (stored / "result.json").read_bytes() == before


def test_an_edit_to_the_stored_experiment_is_not_silently_dropped(stored):
    content = json.loads((stored / "result.json").read_text())
    content["experiment"]["problem"]["dim"] = 3
    (stored / "result.json").write_text(json.dumps(content))
    with pytest.raises(rayswarm.InputError, match=r"problem\.dim was 2 and is now 3"):
        resume(stored)


def test_loading_a_run_executes_none_of_its_code(minimize, tmp_path):
    (tmp_path / "model.py").write_text("loss = sum")
    result = minimize(f"{tmp_path}/model.py:loss", BOX, out=tmp_path / "run")
    (tmp_path / "model.py").write_text("raise SystemExit")
    assert rayswarm.load(tmp_path / "run").fun == result.fun


def misfit(x, data):
    return float(x[0] ** 2)


FRAME = pd.DataFrame({"t": [0.0, 1.0], "site": ["a", "b"]})


@pytest.mark.parametrize(
    ("old", "same", "new"),
    [
        (np.array([1.0, 2.0]), np.array([2, 1])[::-1], np.array([1.0, 2.5])),
        (np.zeros((2, 3)), np.zeros((3, 2)).T, np.zeros((3, 2))),
        (FRAME, FRAME.copy(), FRAME.assign(site=["a", "c"])),
        (FRAME, FRAME[["t", "site"]], FRAME.rename(columns={"t": "u"})),
        ({"a": [np.ones(2)], "b": 1}, {"b": 1, "a": [np.ones(2)]}, {"a": [np.ones(2)], "b": 2}),
    ],
)
def test_changed_data_is_told_from_the_same_data(tmp_path, old, same, new):
    rayswarm.minimize(misfit, [(0, 5)], (old,), algorithm="pso", max_evals=100, out=tmp_path)
    assert rayswarm.resume(tmp_path, misfit, args=(same,), max_evals=200).nfev == 200
    with pytest.raises(rayswarm.InputError, match=r"data in args has changed.*allow_changed_data"):
        rayswarm.resume(tmp_path, misfit, args=(new,), max_evals=300)
    longer = rayswarm.resume(tmp_path, misfit, args=(new,), max_evals=300, allow_changed_data=True)
    assert longer.nfev == 300


MINE = """
import rayswarm
def loss(x): return float(x @ x)
class Idle(rayswarm.Policy):
    def act(self, view): pass
"""


@pytest.mark.parametrize("how", ["together", "working directory", "named"])
def test_a_run_goes_on_where_its_project_now_is(tmp_path, monkeypatch, how):
    (old := tmp_path / "old").mkdir()
    (old / "mine.py").write_text(MINE)
    experiment = {
        "problem": {"objective": "mine.py:loss", "bounds": [[0, 1]]},
        "algorithm": {"swarms": ["pso"], "policies": ["mine.py:Idle"]},
        "max_evals": 100,
    }
    out = (old if how == "together" else tmp_path) / "run"
    run_experiment(experiment, base_dir=old, out=out, executor="local")
    new = old.rename(tmp_path / "new")
    if how == "together":
        out = new / "run"
    else:
        with pytest.raises(rayswarm.InputError, match=r"mine.py, which is gone.*--base-dir"):
            rayswarm.resume(out)
    monkeypatch.chdir(new if how == "working directory" else tmp_path)
    options = {"base_dir": "new"} if how == "named" else {}
    assert rayswarm.resume(out, max_evals=200, **options).nfev == 200
    monkeypatch.chdir("/")
    assert rayswarm.resume(out, max_evals=300).nfev == 300


def test_a_relative_out_stays_where_it_was_when_the_objective_changes_directory(
    tmp_path, monkeypatch
):
    (tmp_path / "model").mkdir()
    monkeypatch.chdir(tmp_path)
    rayswarm.minimize(lambda x: os.chdir(tmp_path / "model") or 0.0, [(0, 1)], max_evals=9, out="a")
    assert rayswarm.load(tmp_path / "a").nfev == 9


@pytest.mark.parametrize("url", ["s3://bucket/run", Path("gs://bucket/run")])
def test_a_url_is_refused_and_no_folder_is_made(tmp_path, monkeypatch, url):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rayswarm.InputError, match="looks like a URL"):
        rayswarm.minimize(sum, [(0, 1)], out=url)
    assert not list(tmp_path.iterdir())
