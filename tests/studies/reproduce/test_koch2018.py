from importlib.resources import files

import pandas as pd
import yaml

from rayswarm.studies.reproduce import reproduce
from rayswarm.studies.reproduce.papers import koch2018

PAPERS = files("rayswarm.studies.reproduce.papers")
PUBLISHED = pd.read_csv(PAPERS / "koch2018.csv", comment="#", dtype=str)


def test_every_published_problem_is_run_as_its_label_says():
    entries = yaml.safe_load((PAPERS / "koch2018.yaml").read_text())["problems"]
    for entry in entries:
        function = entry["name"].removeprefix("koch2018/") + "/shifted" * entry.get("shift", False)
        assert entry["label"] == f"{entry.get('sense', 'min')}/{entry['dim']}/{function}"
    assert set(PUBLISHED["problem"]) <= {entry["label"] for entry in entries}


def test_errors_and_iterations_are_judged_apart():
    rows = [
        ("min/30/sphere", "msapso", 1e-6, 500),
        ("min/30/sphere/shifted", "msapso", 7.0, 500),
        ("min/30/sphere", "spso", 3.0, 780),
        ("min/2/rana", "spso", 0.0, 498),
        ("max/10/griewank", "spso", None, 540),
    ]
    trials = pd.DataFrame(rows * 3, columns=["problem", "algorithm", "error", "nit"])
    table = koch2018.compare(trials, PUBLISHED).set_index(["problem", "algorithm"])
    verdicts = table[["verdict", "pace"]].apply(tuple, axis="columns")
    assert verdicts["min/30/sphere", "msapso"] == ("agrees", "better")
    assert verdicts["min/30/sphere", "spso"] == ("worse", "agrees")
    assert verdicts["min/2/rana", "spso"] == ("untested", "untested")
    assert verdicts["max/10/griewank", "spso"] == ("untested", "agrees")
    assert verdicts["max/10/griewank", "mffa"] == ("quoted", "quoted")
    assert table["shifted"].dropna().to_dict() == {("min/30/sphere", "msapso"): 7.0}


def test_booth_takes_as_many_iterations_as_in_the_thesis():
    table = reproduce("koch2018", 10, problems=["min/2/booth"], executor="local").table
    ours = table[table["algorithm"] != "mffa"]
    assert len(ours) == 5
    assert (ours["pace"] == "agrees").all()
