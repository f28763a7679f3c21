"""Known optima, and the ratios of those that runs find."""

import json

import numpy as np
import pandas as pd
import pytest

import rayswarm
from rayswarm.errors import InputError
from rayswarm.studies.analysis.known_optima import known_optima
from rayswarm.studies.peaks import UntilFound, found_optima, peak_table

# Table 4.2 of Yilmaz (2006), but for f9, where it has 9 local minima and 12 exist.
COUNTS = [(5, 0), (1, 4), (5, 0), (1, 4), (4, 0), (4, 8), (6, 0), (2, 38), (1, 12), (2, 4)]


def trials(problem, *reports):
    experiment = json.dumps({"problem": problem})
    rows = [
        {"optima_x": [np.array([x]) for x, _ in report], "optima_fun": [fun for _, fun in report]}
        for report in reports
    ]
    return pd.DataFrame(rows).assign(case="c", variant="v", failure=None, experiment=experiment)


@pytest.mark.parametrize(("number", "counts"), list(enumerate(COUNTS, 1)))
def test_the_minima_are_as_many_as_the_thesis_says(number, counts):
    is_global = known_optima(f"yilmaz2006/f{number}").is_global
    assert (is_global.sum(), (~is_global).sum()) == counts


def test_the_minima_are_where_the_formula_puts_them():
    expected = (0.15 + 0.2 * np.arange(5)) ** (4 / 3)
    assert known_optima("yilmaz2006/f3").points[:, 0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("number", "count"), [(1, 2), (5, 2), (9, 216), (20, 8)])
def test_the_niching_suite_has_its_published_counts(number, count):
    pytest.importorskip("ioh")
    assert known_optima(f"cec2013niching/f{number}").is_global.sum() == count


def test_a_point_must_have_the_place_and_the_value():
    points, values = np.array([[0.1], [0.1001], [0.3], [0.55], [0.7]]), [0, 0, 1e-4, 0, 4e-5]
    found = found_optima(known_optima("yilmaz2006/f1"), points, np.array(values))
    assert found.tolist() == [True, False, False, True, False]


def test_ratios_worked_by_hand():
    minima = [(0.1, 0), (0.2994, 0.08276), (0.4988, 0.29218), (0.6982, 0.54045), (0.8977, 0.74899)]
    table = peak_table(trials({"name": "yilmaz2006/f2"}, minima, minima[:2], minima[3:], []))
    assert table.iloc[0].tolist() == ["c", "v", 4, 0.5, 7 / 16, 0.5, 0.25, 27 / 64]


def test_without_local_minima_only_the_global_ratios_count():
    row = peak_table(trials({"name": "yilmaz2006/f1"}, [(0.1, 0), (0.3, 0)])).iloc[0]
    assert row["osr"] == pytest.approx(0.2)
    assert np.isnan(row["lpr"])


@pytest.mark.parametrize(
    "problem",
    [
        {"name": "sphere", "dim": 1},
        {"name": "yilmaz2006/f1", "shift": True},
        {"name": "yilmaz2006/f1", "sense": "max"},
        {"name": "yilmaz2006/f1", "bounds": [[0, 0.5]]},
        {"objective": "model.py:loss"},
    ],
)
def test_other_problems_have_no_row(problem):
    assert peak_table(trials(problem, [(0.1, 0)])).empty


def test_a_study_has_a_table_of_peaks():
    study = {"problems": ["himmelblau", "sphere"], "algorithms": ["species", "pso"], "runs": 3}
    table = rayswarm.study(study | {"max_evals": 20_000}, executor="local").tables()["peaks"]
    assert table[["case", "variant", "gpr"]].values.tolist() == [
        ["himmelblau", "species", 1.0],
        ["himmelblau", "pso", 0.25],
    ]


def test_a_run_ends_at_the_first_iteration_that_holds_all_global_minima():
    def run(**options):
        algorithm = {
            "swarms": [{"rule": "species"}],
            "policies": [UntilFound(problem="himmelblau")],
        }
        problem = rayswarm.problem("himmelblau")
        return rayswarm.minimize(problem, algorithm=algorithm, max_evals=20_000, seed=1, **options)

    whole = run()
    assert whole.nfev < 20_000
    assert (whole.optima["fun"] <= 5e-5).sum() == 4
    shorter = run(callback=lambda result: result.nit == whole.nit - 1, check_every=1)
    assert (shorter.optima["fun"] <= 5e-5).sum() < 4


def test_stopping_needs_known_optima():
    with pytest.raises((InputError, ValueError), match="optima of sphere are not known"):
        UntilFound(problem="sphere")
