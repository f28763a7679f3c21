import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rayswarm
from rayswarm.engine.driver import run_plan
from rayswarm.policies.selection import REPLACE, SELECT, Chooser, choose, make_room
from rayswarm.testing import check_algorithm, check_policy
from tests.subswarms import member, opened, plan, take_turns, values


def islands(count=8, iterations=50, swarm=None, **settings):
    swarms = [{"size": 6, "count": count, **(swarm or {})}]
    policy = {"kind": "islands", "interval": 10, **settings}
    return run_plan(plan(swarms, [policy], max_iter=iterations))


def edges_by_time(result):
    groups = result.migrations.groupby("iteration")
    return {when: sorted(zip(rows.source, rows.target, strict=True)) for when, rows in groups}


def numbered(graph):
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


@pytest.mark.parametrize(
    ("topology", "graph"),
    [
        ("ring", nx.cycle_graph(8, nx.DiGraph)),
        ("two_way_ring", nx.cycle_graph(8)),
        ("torus", numbered(nx.grid_2d_graph(3, 4, periodic=True))),
        ("hypercube", numbered(nx.hypercube_graph(3))),
        ("star", nx.star_graph(7)),
        ("full", nx.complete_graph(5)),
        (nx.petersen_graph(), nx.petersen_graph()),
        (nx.grid_2d_graph(2, 3), numbered(nx.grid_2d_graph(2, 3))),
        ([[0, 1], ["pso-2", "pso-1"]], nx.DiGraph([(0, 1), (2, 1)])),
    ],
)
def test_migrations_follow_the_edges_at_the_interval(topology, graph):
    expected = sorted(graph.to_directed().edges)
    result = islands(len(graph), topology=topology)
    assert edges_by_time(result) == dict.fromkeys([10, 20, 30, 40], expected)
    assert result.edges["sent"].tolist() == [4] * len(expected)


@pytest.mark.parametrize(("topology", "links"), [("small_world", 40), ("scale_free", 36)])
def test_a_random_graph_is_drawn_once_and_connected(topology, links):
    first, *later = edges_by_time(islands(20, topology=topology)).values()
    assert later == [first] * 3
    assert len(first) == 2 * links
    assert nx.is_strongly_connected(nx.DiGraph(first))


def test_the_random_topology_is_redrawn_each_time():
    drawn = list(edges_by_time(islands(topology="random", degree=2)).values())
    assert len(set(map(tuple, drawn))) == 4
    for edges in drawn:
        assert [source for source, _ in edges] == sorted([*range(8)] * 2)
        assert len({edge for edge in edges if edge[0] != edge[1]}) == 16


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("topology", ["torus", "hypercube", "small_world", "scale_free", "random"])
def test_any_topology_fits_very_few_islands(topology, count):
    assert set(islands(count, topology=topology).migrations["source"]) == set(
        range(count if count > 1 else 0)
    )


def senders(result):
    return sorted(zip(result.migrations.iteration, result.migrations.source, strict=True))


def test_the_probability_trigger():
    result = islands(iterations=500, interval=1, trigger="probability", probability=0.2)
    assert len(result.migrations) == pytest.approx(0.2 * 8 * 499, rel=0.1)


def test_the_diversity_trigger():
    result = islands(trigger="diversity", diversity=0.02)
    low = result.history.query("iteration in (10, 20, 30, 40) and diversity < 0.02 * 20")
    assert 0 < len(low) < 32
    assert senders(result) == sorted(zip(low.iteration, low.swarm, strict=True))


def test_the_stagnation_trigger():
    result = islands(trigger="stagnation", stagnation=3)
    best = result.history.pivot(index="iteration", columns="swarm", values="best")
    stalled = [(t, n) for t in (10, 20, 30, 40) for n in range(8) if best[n][t] == best[n][t - 3]]
    assert 0 < len(stalled) < 32
    assert senders(result) == stalled


def test_a_delay_shifts_the_arrival_and_not_the_selection():
    result = islands(delay=13)
    best = result.history.set_index(["iteration", "swarm"])["best"]
    assert list(edges_by_time(result)) == [23, 33, 43]
    for row in result.migrations.itertuples():
        assert row.fitness == best[row.iteration - 13, row.source]


def test_a_share_of_migrants():
    assert set(islands(migrants=0.5).migrations.groupby(["iteration", "source"]).size()) == {3}


def test_a_rejected_migrant_goes_home():
    result = islands(transfer="move", accept="better", select="worst", iterations=51)
    log, last = result.migrations, result.history.query("iteration == 51")
    assert 0 < log["accepted"].sum() < len(log)
    moved = log[log["accepted"]]
    change = np.bincount(moved["target"], minlength=8) - np.bincount(moved["source"], minlength=8)
    assert last["size"].tolist() == (6 + change).tolist()


def test_the_default_islands_really_migrate():
    result = rayswarm.minimize(rayswarm.problem("sphere", dim=2), algorithm="islands", seed=1)
    assert result.edges["accepted"].sum() == len(result.migrations) == 6 * 8 * 2


def island(points, scores):
    """A subswarm in one dimension with these personal bests, and a choice among all of them."""
    swarm, choice = member({"size": len(points)}, dim=1).swarm, Chooser.among(len(points), 1)
    swarm.best_position[:, 0], swarm.best_fitness[:, 1] = points, scores
    return swarm, choice


def selected(name, count, swarm, choice):
    choose(SELECT[name], swarm, count, choice)
    return choice.chosen[:count].tolist()


def test_selection_and_replacement_by_hand():
    swarm, choice = residents = island([0, 1, 2, 9], [3, 1, 4, 2])
    assert selected("best", 2, *residents) == [1, 3]
    assert selected("most_distant", 2, *residents) == [3, 0]
    for name, rows in {"worst": [2, 0], "most_similar": [1, 0]}.items():
        make_room(REPLACE[name], swarm, np.array([[1.2], [0.9]]), choice)
        assert choice.chosen[:2].tolist() == rows
    winners = np.bincount([selected("tournament", 1, *residents)[0] for _ in range(3000)])
    assert winners / 3000 == pytest.approx([1 / 6, 3 / 6, 0, 2 / 6], abs=0.03)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.integers(0, 5), min_size=1, max_size=40), st.integers(1, 40))
def test_best_and_worst_are_the_ends_of_a_stable_sort(scores, count):
    residents, count = island(scores, scores), min(count, len(scores))
    order = np.argsort(scores, kind="stable").tolist()
    assert selected("best", count, *residents) == order[:count]
    assert selected("worst", count, *residents) == order[::-1][:count]


def test_a_copy_is_accepted_only_if_it_beats_the_resident_it_would_replace():
    policy = {"kind": "islands", "topology": [[0, 1]], "interval": 1, "migrants": 2}
    run = plan([{"size": 4, "count": 2}], [policy | {"accept": "better"}], max_iter=1)
    coordinator, (source, target) = (pair := opened(run))[0], pair[1].values()
    coordinator.proceed(60)
    source.swarm.best_fitness[:, 1], target.swarm.best_fitness[:, 1] = [9, 3, 9, 3.5], [1, 2, 3, 4]
    take_turns(coordinator)
    assert values(target).tolist() == [1, 2, 3, 3]
    assert target.particles.id[3] == source.particles.id[1]


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.fixed_dictionaries(
        {
            "topology": st.sampled_from(["ring", "star", "full", "random"]),
            "interval": st.integers(1, 9),
            "delay": st.sampled_from([0, 1, 4, 9]),
            "trigger": st.sampled_from(["interval", "probability", "diversity"]),
            "select": st.sampled_from(sorted(SELECT)),
            "replace": st.sampled_from(sorted(REPLACE)),
            "transfer": st.sampled_from(["copy", "move"]),
            "accept": st.sampled_from(["always", "better"]),
            "migrants": st.sampled_from([1, 9, 0.3]),
        }
    )
)
def test_any_combination_conforms(parts):
    check_policy({"kind": "islands", **parts}, max_evals=803)


def test_delayed_and_prompt_policies_conform_together():
    policies = [
        {"kind": "islands", "interval": 5, "delay": 3, "transfer": "move", "accept": "better"},
        {"kind": "master_slave", "delay": 2},
        {"kind": "master_slave", "master": "pso-1"},
        {"kind": "dispersion", "interval": 10, "archive": 5},
        {"kind": "penalty_points", "window": 5, "limit": 3},
    ]
    swarms = [{"size": 6, "count": 3}, {"rule": "dlp_slave", "size": 5}]
    check_algorithm({"swarms": swarms, "policies": policies})
