import json

import numpy as np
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
