"""Exports, as IOHprofiler's own reader sees them."""

import pytest

import rayswarm
from rayswarm.studies.export import export

LABEL = "../a 'b'"


def loaded(directory):
    import iohinspector  # It takes seconds, which no other test should wait for.

    manager = iohinspector.DataManager()
    manager.add_folder(str(directory))
    return manager.overview.to_pandas(), manager.load(monotonic=False).to_pandas()


def test_every_trial_arrives_with_its_curve(tmp_path):
    problems = [
        {"name": "bbob/f3", "dim": 2, "instance": 4},
        {"name": "schwefel", "dim": 3, "sense": "max"},
        {"objective": lambda x: 1 / 0, "bounds": [[0, 1]]},
    ]
    study = {"problems": problems, "algorithms": {LABEL: "pso", "b": "ldiw"}, "runs": 3}
    trials = rayswarm.study(study | {"max_evals": 900}, executor="local", out=tmp_path).trials
    overview, rows = loaded(export(tmp_path))
    assert len(overview) == rows["data_id"].nunique() == 12
    for run in overview.itertuples():
        own = (trials["case"] == run.function_name) & (trials["variant"] == run.algorithm_name)
        trial = trials[own].iloc[run.run_id - 1]
        is_bbob = trial["problem"] == "bbob/f3"
        curve = rows[rows["data_id"] == run.data_id].set_index("evaluations")["raw_y"]
        assert (run.evals, run.dimension) == (900, len(trial["x"]))
        assert (run.function_id, run.instance) == ((3, 4) if is_bbob else (102, 1))
        assert run.best_y == curve[900] == trial["error" if is_bbob else "fun"]
        expected = trial["curve_best"] - (trial["optimum"] if is_bbob else 0)
        assert curve[trial["curve_evals"]].tolist() == expected.tolist()


def test_a_run_arrives_with_the_values_that_were_seen(tmp_path):
    seen = []

    def bowl(x):
        seen.append(float(x @ x))
        return seen[-1]

    options = {"algorithm": "pso", "max_evals": 1000, "seed": 1, "executor": "local"}
    rayswarm.minimize(bowl, [(-1, 1)] * 2, **options, out=tmp_path / "run")
    _, rows = loaded(export(tmp_path / "run", out=tmp_path / "elsewhere"))
    assert rows["evaluations"].iloc[[0, -1]].tolist() == [1, 1000]
    assert rows["raw_y"][1:].tolist() == [min(seen[:count]) for count in rows["evaluations"][1:]]


def test_a_study_of_failures_has_nothing_to_export(tmp_path):
    study = {
        "problems": [{"objective": lambda x: 1 / 0, "bounds": [[0, 1]]}],
        "algorithms": ["pso"],
    }
    rayswarm.study(study | {"runs": 1}, executor="local", out=tmp_path)
    with pytest.raises(rayswarm.InputError, match="no run that found"):
        export(tmp_path)
