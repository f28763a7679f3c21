import networkx
import numpy as np
import pytest

import rayswarm

SPHERE = {"name": "sphere", "dim": 3}


def islands(count=4, size=6, **settings):
    policy = {"kind": "islands", "interval": 5} | settings
    return {"swarms": [{"size": size, "count": count}], "policies": [policy]}


def run(algorithms, **settings):
    study = {"problems": [SPHERE], "algorithms": algorithms, "runs": 1, "max_evals": 2400}
    return rayswarm.study(study | settings, executor="local")


GRAPHS = {
    "ring": networkx.cycle_graph(16, networkx.DiGraph),
    "two_way_ring": networkx.cycle_graph(16),
    "torus": networkx.grid_2d_graph(4, 4, periodic=True),
    "full": networkx.complete_graph(16),
}
DIAMETERS = np.array([networkx.diameter(graph) for graph in GRAPHS.values()])


@pytest.mark.parametrize(("delay", "hop"), [(0, 5), (3, 5), (5, 5), (7, 10)])
def test_a_best_that_is_never_beaten_takes_over_in_a_hop_for_each_step_of_the_diameter(delay, hop):
    algorithms = {name: islands(16, 20, topology=name, delay=delay) for name in GRAPHS}
    study = run(algorithms, x0=[0, 0, 0], max_evals=10**6, max_iter=170)
    # It leaves at iteration 5, and then at the first migration after each arrival.
    assert study.trials["takeover"].tolist() == (5 + (DIAMETERS - 1) * hop + delay).tolist()


def test_in_a_real_search_takeover_is_within_an_interval_of_what_the_diameter_predicts():
    algorithms = {name: islands(16, 20, topology=name) for name in GRAPHS}
    algorithms["isolated"] = {"swarms": [{"size": 20, "count": 16}]}
    problem = {"name": "rastrigin", "dim": 10, "shift": True}
    *times, isolated = run(algorithms, problems=[problem], max_evals=60_000).trials["takeover"]
    assert np.all((times >= 5 * (DIAMETERS - 1)) & (times <= 5 * DIAMETERS))
    assert np.isnan(isolated)


def test_traffic_is_what_the_run_s_own_log_holds():
    study = run({"picky": islands(select="random", accept="better"), "dispersed": "dsdpso"})
    picky, dispersed = study.trials.itertuples()
    log = study.repeat(0, executor="local").migrations
    assert picky.migrants_sent == len(log) == 4 * 19
    assert picky.migrants_accepted == log["accepted"].sum() < len(log)
    history = study.repeat(0, executor="local").history.set_index(["iteration", "swarm"])["best"]
    held = history[list(zip(log["iteration"], log["target"], strict=True))].to_numpy()
    # Nothing is sent after the last observation, at iteration 98.
    assert picky.migrants_improving == np.mean(log["fitness"] < held) > 0
    iterations = picky.measured_at // 24 - 1
    assert picky.curve_migrants_sent.tolist() == [
        (log["iteration"] <= it).sum() for it in iterations
    ]
    assert len(study.repeat(1, executor="local").migrations) > 0 == dispersed.migrants_sent


def test_diversities_match_the_recorded_positions():
    study = run({"isolated": {"swarms": [{"size": 6, "count": 4}]}}, record_positions=True)
    trial = study.trials.iloc[0]
    positions = study.repeat(0, executor="local").positions
    points = positions[["x0", "x1", "x2"]].to_numpy().reshape(100, 4, 6, 3)
    centroids = points.mean(axis=2, keepdims=True)
    within = np.abs(points - centroids).mean(axis=(1, 2, 3))
    between = np.abs(centroids - centroids.mean(axis=1, keepdims=True)).mean(axis=(1, 2, 3))
    rows = trial["measured_at"] // 24 - 1
    assert trial["curve_diversity_within"] == pytest.approx(within[rows])
    assert trial["diversity_within"] == pytest.approx(np.trapezoid(within) / 99)
    # This one is sampled, and interpolated in between.
    assert trial["curve_diversity_between"][:2] == pytest.approx(between[rows[:2]])
    assert trial["diversity_between"] == pytest.approx(between.mean(), rel=0.15)


@pytest.mark.parametrize("algorithm", ["mpso", "pso-dlp", islands(delay=3, transfer="move")])
def test_measuring_changes_no_result(algorithm):
    study = run({"a": algorithm}, max_evals=15_001)
    alone = study.repeat(0, executor="local")
    trial = study.trials.iloc[0]
    assert (alone.fun, alone.nit, alone.edges["sent"].sum()) == tuple(
        trial[["fun", "nit", "migrants_sent"]]
    )


def test_a_measure_is_open_to_the_tests_and_figures_of_the_final_value():
    algorithms = {"ring": islands(), "full": islands(topology="full"), "one": "pso"}
    study = run(algorithms, runs=8, measures={"finder": lambda result: result.best_swarm})
    assert study.trials["finder"][3] == study.repeat(3, executor="local").best_swarm
    sent = study.measured("migrants_sent")
    assert sent.summary()["median"].tolist() == [4 * 19, 12 * 19, 0]
    assert sent.comparisons()["verdict"].tolist() == ["lower", "higher", "higher"]
    # What never takes over ranks last.
    assert study.measured("takeover").ranks()["variant"].tolist() == ["full", "ring", "one"]
    ends = rayswarm.figures(sent, "convergence")["convergence"].axes[0].lines
    assert sorted(line.get_ydata()[-1] for line in ends) == [0, 4 * 19, 12 * 19]
    assert "distributions" in rayswarm.figures(study.measured("finder"))
    with pytest.raises(rayswarm.InputError, match="did you mean 'takeover'"):
        study.measured("take over")


def test_a_measure_that_fails_costs_no_result():
    study = run(["pso"], measures={"all": lambda result: result.x, "nit2": lambda it: 2 * it.nit})
    assert (study.failures, study.trials["nit2"][0]) == (0, 2 * study.trials["nit"][0])
    assert "all: TypeError: it must return one number" in study.warnings[0]
