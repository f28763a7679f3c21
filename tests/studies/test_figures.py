import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rayswarm
from rayswarm.studies.figures.outcomes import indistinct_groups
from rayswarm.studies.figures.scale import fit_scale

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "values",
    [
        [1e4, 1, 1e-9],
        [1e4, 1e-30, 0],
        [1e3, 1e-300, 5e-324, 0],
        [1e308, 1, -1e308],
        [1e6, 1e3, 1, -450],
        [-1e-3, -1, -1e5],
        [400, 100, 15],
    ],
)
def test_every_value_has_a_place_of_its_own_on_the_axis(values):
    figure = Figure()
    axes = figure.subplots()
    axes.plot(values)
    fit_scale(axes, [*values, np.nan, np.inf])
    figure.savefig(io.BytesIO(), format="svg")
    heights = axes.transLimits.transform(axes.transScale.transform([(0, it) for it in values]))[
        :, 1
    ]
    assert np.all((heights >= 0) & (heights < 1.001))
    assert np.all(np.diff(heights) < -0.02)
    low, high = axes.get_ylim()
    assert 2 <= sum(low <= tick <= high for tick in axes.get_yticks()) <= 9


def test_groups_are_the_longest_stretches_within_the_critical_difference():
    ranks = np.array([1.0, 1.5, 2.0, 2.8, 5.0, 7.0, 7.5])
    assert indistinct_groups(ranks, 1.0) == [(1.0, 2.0), (2.0, 2.8), (7.0, 7.5)]


def test_the_curve_is_the_median_and_the_user_s_settings_are_left_alone():
    study = {"problems": [{"name": "sphere", "dim": 2}], "algorithms": ["pso"], "runs": 5}
    result = rayswarm.study(study | {"max_evals": 2000}, executor="local")
    before = dict(matplotlib.rcParams)
    figure = rayswarm.figures(result, "convergence")["convergence"]
    assert dict(matplotlib.rcParams) == before
    assert figure.axes[0].lines[0].get_xydata()[-1].tolist() == [
        2000,
        result.trials["fun"].median(),
    ]
    with pytest.raises(rayswarm.InputError, match="did you mean 'convergence'"):
        rayswarm.figures(result, "convergance")


@pytest.mark.parametrize(
    "options",
    [
        {"fun": lambda x: np.nan},
        {"fun": lambda x: np.inf},
        {"fun": lambda x: 0.0, "bounds": [(2, 2), (0, 1)]},
        {"max_evals": 1},
        {"constraints": {"type": "ineq", "fun": lambda x: -1.0}},
    ],
    ids=["nan", "infinite", "flat and pinned", "one evaluation", "infeasible"],
)
def test_a_run_with_next_to_nothing_to_show_has_a_report(tmp_path, options):
    usual = {"fun": np.sum, "bounds": [(0, 1)] * 2, "algorithm": "mpso", "max_evals": 300}
    rayswarm.minimize(**usual | options, executor="local", out=tmp_path, record_positions=True)
    assert "figure-subswarms" in rayswarm.write_report(tmp_path).read_text()


@pytest.mark.parametrize("trials", [0, 1, 8])
def test_an_unfinished_study_of_failures_has_a_report(tmp_path, trials):
    def stop(progress):
        if progress.done == trials:
            raise KeyboardInterrupt

    study = {
        "problems": [{"objective": lambda x: 1 / 0, "bounds": [[0, 1]]}],
        "algorithms": ["islands"],
        "sweep": {"policies.0.interval": [1, 2], "policies.0.migrants": [1, 2, 3]},
    }
    rayswarm.study(study, executor="local", out=tmp_path, watch=stop)
    assert f"Only {trials} of 120 trials" in rayswarm.write_report(tmp_path).read_text()


def test_a_logged_run_shows_each_variable_and_the_idle_time(tmp_path):
    options = {"algorithm": {"swarms": [{"size": 4}]}, "max_evals": 4, "executor": "local"}
    result = rayswarm.minimize(lambda x: x[0], [(0, 1)] * 2, **options, out=tmp_path)
    log = result.evaluations
    assert {"variables", "workers"} <= set(rayswarm.figures(tmp_path))
    # Two workers for ten seconds, of which they evaluate for 4 + 5 and 2 + 3.
    log["began"] = log["began"][0] + pd.to_timedelta([0, 1, 5, 6], unit="s")
    log["seconds"] = [4.0, 2.0, 5.0, 3.0]
    drawn = rayswarm.figures(result, "variables", "workers")
    assert drawn["workers"].axes[0].get_title() == "2 at once at the most, idle 30% of the time"
    for axes, name in zip(drawn["variables"].axes, ["x0", "x1"], strict=True):
        assert axes.collections[0].get_offsets().tolist() == log[[name, "fun"]].to_numpy().tolist()
