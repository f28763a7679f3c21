"""The command's path, and that each paper's study fits its published table."""

from importlib.resources import files

import pandas as pd
import pytest
import yaml

from rayswarm.errors import InputError
from rayswarm.studies.design.model import Study
from rayswarm.studies.reproduce import paper_names, reproduce
from rayswarm.studies.reproduce.papers import jordan2008, shen2016

PAPERS = files("rayswarm.studies.reproduce.papers")


def published(paper):
    return pd.read_csv(PAPERS / f"{paper}.csv", comment="#", dtype=str)


def study_file(paper):
    return yaml.safe_load((PAPERS / f"{paper}.yaml").read_text())


@pytest.mark.parametrize("paper", paper_names())
def test_each_paper_is_an_ordinary_study(paper):
    Study.model_validate(study_file(paper))


@pytest.mark.parametrize("paper", ["jordan2008", "shen2016"])
def test_every_published_problem_is_run(paper):
    entries = Study.model_validate(study_file(paper)).problems
    labels = {entry.label or entry.problem_settings().name for entry in entries}
    assert set(published(paper)["problem"]) <= labels


def test_a_short_reproduction_is_judged_and_stored(tmp_path):
    result = reproduce("Jordan2008", 1, tmp_path, problems=["schaff*"], executor="local")
    assert len(result.study.trials) == 16
    assert set(result.table["problem"]) == {"schaffer"}
    assert result.table.set_index("algorithm").loc["regular", "verdict"] == "agrees"
    assert "Of 11 published figures" in (tmp_path / "reproduction.md").read_text()
    assert len(pd.read_csv(tmp_path / "reproduction.csv")) == 11


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paper": "jordan"}, "did you mean 'jordan2008'"),
        ({"paper": "shen2016", "runs": 0}, "at least 1"),
        ({"paper": "shen2016", "problems": ["akley"]}, "did you mean 'ackley'"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        reproduce(**arguments)


def test_jordans_ranking_is_read_from_the_errors():
    others = ["m1-2", "m1-3a", "m1-3b", "m2-3a", "m2-3b"]
    errors = {
        "a": {"fr": 0, "st": 1e-9, "m2-2": 2, "regular": 3} | dict.fromkeys(others, 4),
        "b": {"fr": 0, "st": 9, "m2-2": 2, "regular": 1} | dict.fromkeys(others, 4),
    }
    trials = pd.DataFrame(errors).rename_axis(index="algorithm", columns="problem").stack()
    ahead, even = jordan2008.findings(trials.rename("error").reset_index(), pd.DataFrame())
    assert "ahead of regular does not hold" in ahead
    assert "fr 2 (97)" in ahead
    assert "st 10 (110)" in ahead
    assert "most even holds" in even


def test_shens_budgets_are_judged_apart_and_other_algorithms_quoted():
    rows = [("rastrigin", "pso-dlp", 300, 13.0), ("rastrigin", "pso-dlp", 3000, 1e-11)] * 2
    trials = pd.DataFrame(rows, columns=["problem", "algorithm", "max_evals", "error"])
    table = shen2016.compare(trials, published("shen2016")).set_index("algorithm")
    assert table.loc["pso-dlp", "verdict"].tolist() == ["worse", "agrees"]
    assert table.loc["hepso", "verdict"] == "quoted"
