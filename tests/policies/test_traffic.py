"""Who sends how much to whom, and what gets in, as the migration log shows it."""

import networkx
import numpy as np
import pandas as pd
import pytest

import rayswarm
from rayswarm import InputError, Migrate
from rayswarm.testing import check_policy

PROBLEM = rayswarm.problem("rastrigin", dim=4)


def run(*policies, count=4, size=6, max_iter=100):
    algorithm = {"swarms": [{"size": size, "count": count}], "policies": list(policies)}
    return rayswarm.minimize(
        PROBLEM, algorithm=algorithm, max_iter=max_iter, seed=1, executor="local"
    )


def islands(**settings):
    return {"kind": "islands", "interval": 5} | settings


def pairs(log):
    return set(zip(log["source"], log["target"], strict=True))


def assert_alike(one, other):
    pd.testing.assert_frame_equal(one.history, other.history)
    logs = (it.migrations.drop(columns="policy") for it in (one, other))
    pd.testing.assert_frame_equal(*logs)


class Ring(rayswarm.Policy):
    interval: int = 5
    copies: bool = True

    def act(self, view):
        for n in range(4):
            yield Migrate(n, (n + 1) % 4, 1, "best", self.copies, accept="better", keep=1)


def to_the_worst(view):
    worst = int(np.argmax([swarm.best for swarm in view.swarms]))
    return [(source, worst) for source in range(len(view.names))]


def farthest(particles, count, random, target):
    gaps = np.abs(particles.best_position - target.best_position.mean(axis=0)).sum(axis=1)
    return np.argsort(-gaps, kind="stable")[:count]


def beats_the_best(residents, migrants, random):
    return migrants.best_fitness[:, 1] < residents.best_fitness[:, 1].min()


class Watch(rayswarm.Policy):
    interval: int = 5
    note: object

    def act(self, view):
        self.note([view.particles(n) for n in range(len(view.names))])


def test_only_migrants_that_are_still_there_count_as_accepted(caplog):
    before, after = [], []
    policies = Watch(note=before.append), islands(topology="full"), Watch(note=after.append)
    log = run(*policies, count=12, size=10, max_iter=6).migrations
    assert "11 migrants arrive at an island of 10" in caplog.text
    assert len(log) == 12 * 11
    for island, (old, new) in enumerate(zip(before[0], after[0], strict=True)):
        accepted = log["particle"][log["accepted"] & (log["target"] == island)]
        assert sorted(accepted) == sorted(set(new.id) - set(old.id))


def test_more_migrants_than_particles_are_capped_with_a_notice(caplog):
    assert set(run(islands(migrants=10), size=3, max_iter=6).edges["sent"]) == {3}
    assert "migrants: 10 is capped at 3" in caplog.text


def test_each_island_sends_to_so_many_random_neighbors():
    log = run(islands(topology="torus", neighbors=2), count=9).migrations
    assert set(log.groupby(["iteration", "source"])["target"].nunique()) == {2}
    torus = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(3, 3, periodic=True))
    assert pairs(log) == set(torus.to_directed().edges)


@pytest.mark.parametrize("amount", [{"migrants": 2}, {"share": 0.34}])
def test_arrivals_are_capped(amount):
    log = run(islands(topology="full", max_arrivals=5, **amount), count=6).migrations
    assert set(log.groupby(["iteration", "target"]).size()) == {4}
    assert len(pairs(log)) == 30


@pytest.mark.parametrize("policy", [islands(loss=0.3), islands(loss=0.3, delay=2)])
def test_lost_migrants_are_sent_and_not_accepted(policy):
    log = run(policy, max_iter=1000).migrations
    assert len(log) == 4 * 199
    assert log["accepted"].mean() == pytest.approx(0.7, abs=0.05)


@pytest.mark.parametrize(
    "policy", [Ring(loss=1), islands(loss=1), {"kind": "master_slave", "loss": 1}]
)
def test_with_everything_lost_the_islands_are_isolated(policy):
    pd.testing.assert_frame_equal(run(policy).history, run().history)


@pytest.mark.parametrize("delay", [3, 5, 12])
@pytest.mark.parametrize("transfer", ["copy", "move"])
def test_a_plug_in_s_delay_is_that_of_the_built_in_ring(delay, transfer):
    own = run(Ring(delay=delay, copies=transfer == "copy"))
    assert own.migrations["iteration"].min() == 5 + delay
    assert_alike(own, run(islands(delay=delay, transfer=transfer, accept="better")))


def test_a_plug_in_keeps_its_own_meaning_of_a_shared_name():
    class Older(Ring):
        delay: float = 2.5

        def loss(self):
            return 1

    assert_alike(run(Older()), run(Ring()))


EDGES = [
    [0, 1],
    {"source": 1, "target": 2, "delay": 2},
    {"source": "pso-2", "target": 3, "probability": 0.25},
]


def test_an_edge_has_its_own_probability_and_delay():
    log = run(islands(topology=EDGES, delay=1), max_iter=1500).migrations
    assert (log["iteration"] % 5).groupby(log["source"]).unique().map(list).tolist() == [
        [1],
        [3],
        [1],
    ]
    assert log["source"].value_counts(sort=False).sort_index().tolist() == [
        299,
        299,
        pytest.approx(75, abs=20),
    ]


@pytest.mark.parametrize("form", [list, np.array])
def test_an_adjacency_matrix_is_its_edges(form):
    ring = form([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]])
    assert_alike(run(islands(topology=ring)), run(islands()))


def test_a_topology_can_follow_the_run():
    result = run(islands(topology=to_the_worst))
    for iteration, log in result.migrations.groupby("iteration"):
        bests = result.history[result.history["iteration"] == iteration]["best"].to_numpy()
        assert log["target"].tolist() == [bests.argmax()] * 3


def test_the_interval_doubles_after_failure_and_halves_after_success():
    result = run(islands(interval=2, max_interval=16, success=0.5), max_iter=400)
    log, history = result.migrations, result.history.set_index(["iteration", "swarm"])["best"]
    held = history[list(zip(log["iteration"], log["target"], strict=True))].to_numpy()
    paid = (log["fitness"] < held).groupby(log["iteration"]).mean() >= 0.5
    gaps = np.diff(paid.index)
    assert (
        gaps[1:].tolist()
        == np.clip(np.where(paid[:-2], gaps[:-1] // 2, gaps[:-1] * 2), 2, 16).tolist()
    )
    assert set(gaps) == {2, 4, 8, 16}


def test_selection_and_acceptance_see_the_target():
    seen = []
    log = run(Watch(note=seen.append), islands(select=farthest, accept=beats_the_best)).migrations
    for move in log.itertuples():
        source, target = (seen[move.iteration // 5 - 1][n] for n in (move.source, move.target))
        assert move.particle == source.id[farthest(source, 1, None, target)[0]]
        assert move.accepted == (move.fitness < target.best_fitness[:, 1].min())
    assert 0 < log["accepted"].mean() < 1


def test_dispersion_can_wait_for_low_diversity():
    result = run({"kind": "dispersion", "interval": 5, "trigger": "diversity", "diversity": 0.05})
    turns = result.history.query("iteration % 5 == 0 and 0 < iteration < 100")
    low = turns[turns["diversity"] < 0.05 * 10.24]
    dispersed = set(zip(result.migrations["iteration"], result.migrations["source"], strict=True))
    assert dispersed == set(zip(low["iteration"], low["swarm"], strict=True))
    assert 0 < len(low) < len(turns)


@pytest.mark.parametrize(
    "policy",
    [
        Ring(delay=7, loss=0.3, copies=False, trigger="stagnation", stagnation=1),
        islands(topology="full", neighbors=2, max_arrivals=2, loss=0.2, delay=3),
        islands(
            topology=[*EDGES, {"source": 3, "target": 0, "delay": 9}], transfer="move", loss=0.2
        ),
        islands(topology=to_the_worst, select=farthest, accept=beats_the_best, delay=6),
        islands(max_interval=40, delay=2),
        {"kind": "master_slave", "trigger": "probability", "loss": 0.5, "delay": 2},
    ],
)
def test_the_seed_fixes_the_result(policy):
    check_policy(policy, max_evals=2003)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"topology": np.ones((3, 3))}, "has 3 rows; give one for each of the 4 islands"),
        ({"topology": [[0, 1, 0], [1, 0, 0]]}, "must be square"),
        ({"topology": np.full((4, 4), 2)}, "holds 0, 1 or"),
        ({"topology": [{"source": 0, "target": 1, "dely": 2}]}, "did you mean 'delay'"),
        ({"topology": lambda view: [(0, 9)]}, "the topology <lambda>: no island 9"),
        ({"topology": to_the_worst, "mode": "async"}, "leave out mode: async"),
        ({"share": 0.5, "migrants": 2}, "not both"),
        ({"max_interval": 2}, "at least the interval"),
        ({"accept": lambda *_: [1, 2]}, "must return True or False for each"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        run(islands(**settings))
