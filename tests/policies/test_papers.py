"""A worked scenario for each of the papers' policies."""

from dataclasses import replace

import numpy as np
import pytest

import rayswarm
from rayswarm.engine.driver import run_plan
from rayswarm.numerics.random import new_stream
from rayswarm.policies.dispersion import _disperse
from rayswarm.swarms.swarm import POINT, VALUE
from tests.subswarms import bowl, opened, plan, take_turns, values

# Never moves, so it never improves.
STUCK = {"name": "stuck", "size": 3, "inertia": 0, "c1": 0, "c2": 0}
LIVELY = {"name": "lively", "size": 10}


def sphere(points):
    return (points**2).sum(axis=1)


def moves(result):
    return result.migrations[["iteration", "source", "target"]].to_numpy().tolist()


def test_worst_to_best_empties_the_stuck_subswarm_and_then_rests():
    result = run_plan(plan([STUCK, LIVELY], ["worst_to_best"], max_iter=400))
    assert moves(result) == [[60, 0, 1], [120, 0, 1], [180, 0, 1]]
    sizes = result.history.pivot(index="iteration", columns="swarm", values="size")
    assert sizes.loc[[60, 61, 400]].to_numpy().tolist() == [[3, 10], [2, 11], [0, 13]]


def test_penalty_points_start_after_the_window_and_reset_at_the_limit():
    result = run_plan(plan([STUCK, LIVELY], ["penalty_points"], sphere, max_iter=500))
    # One point in each iteration from 200 on: the 60th comes at 259.
    assert moves(result) == [[259, 0, 1], [319, 0, 1], [379, 0, 1]]


def test_each_faster_rival_gives_a_point_and_ties_go_to_the_lower_number():
    swarms = [STUCK, LIVELY | {"count": 2}]
    result = run_plan(plan(swarms, ["penalty_points"], sphere, max_iter=270))
    assert moves(result) == [[229, 0, 1], [259, 0, 1]]


@pytest.mark.parametrize("seed", range(4))
def test_penalty_points_equal_a_replay_that_watches_every_iteration(seed):
    window, limit = 20, 7
    swarms = [{"rule": rule, "size": 9} for rule in ("ranked_fips", "stereotyping", "pso")]
    policy = {"kind": "penalty_points", "window": window, "limit": limit}
    result = rayswarm.minimize(
        rayswarm.problem("rastrigin", dim=10),
        algorithm={"swarms": swarms, "policies": [policy]},
        max_iter=1000,
        seed=seed,
    )
    best, size = (
        result.history.pivot(index="iteration", columns="swarm", values=column).to_numpy()
        for column in ("best", "size")
    )
    points, expected = np.zeros(3, int), []
    for t in range(window, 1000):
        speed = np.clip((best[t - window] - best[t]) / np.abs(best[t - window]), 0, 0.01)
        speed[size[t] == 0] = -1
        points += (speed[None, :] > 2 * speed[:, None]).sum(axis=1) * (size[t] > 0)
        expected += [[t, swarm, speed.argmax()] for swarm in np.flatnonzero(points >= limit)]
        points[points >= limit] = 0
    assert len(expected) > 5
    assert moves(result) == expected
    assert (size.sum(axis=1) == 27).all()


def test_a_migrant_keeps_its_position_velocity_and_personal_best():
    coordinator, (stuck, lively) = _at(60, [STUCK | {"inertia": 0.99}, LIVELY], ["worst_to_best"])
    before = stuck.copy_particles()
    take_turns(coordinator)
    (row,) = np.flatnonzero(before.id == lively.particles.id[-1])
    for sent, arrived in zip(before, lively.particles, strict=True):
        assert (sent[row] == arrived[-1]).all()
    assert sorted([*stuck.particles.id, before.id[row]]) == sorted(before.id)


def _at(iteration, swarms, policies):
    """A run that has just ended an iteration, before the policies' turn."""
    coordinator, members = opened(plan(swarms, policies, max_iter=iteration))
    coordinator.proceed(60)
    return coordinator, list(members.values())


@pytest.mark.parametrize("delay", [0, 5])
def test_every_improvement_of_the_master_reaches_each_slave_and_nothing_flows_back(delay):
    master = {"rule": "dlp_master"}
    policy = {"kind": "master_slave", "delay": delay}
    result = run_plan(plan([master, {"rule": "dlp_slave", "count": 2}], [policy], max_iter=100))
    best = result.history.query("swarm == 0").set_index("iteration")["best"]
    alone = run_plan(plan([master], max_iter=100)).history
    assert best.tolist() == alone["best"].tolist()
    found = best[best.diff() != 0].loc[: 99 - delay]
    for slave in (1, 2):
        offers = result.migrations[result.migrations["target"] == slave]
        assert (offers["iteration"] - delay).tolist() == found.index.tolist()
        assert offers["fitness"].tolist() == found.tolist()
    assert set(result.migrations["source"]) == {0}


def test_a_slave_follows_a_better_guide_from_the_next_iteration():
    swarms = [{"rule": "dlp_master"}, {"rule": "dlp_slave"}]
    coordinator, members = opened(plan(swarms, ["master_slave"], max_iter=1, x0=[1, 1, 1]))
    coordinator.proceed(0)
    assert members[1].summary().best > 1
    coordinator.proceed(0)
    assert members[1].swarm.guide[0, POINT:].tolist() == [1, 1, 1]
    assert members[1].swarm.guide[0, VALUE] == 1


def test_dispersion_relocates_the_worst_at_rest_with_their_past_forgotten():
    coordinator, (subswarm,) = _at(30, [{"size": 20}], ["dispersion"])
    assert subswarm.summary().evals == 100 + 31 * 20
    worst, before = np.argsort(values(subswarm))[11:], subswarm.copy_particles()
    take_turns(coordinator)
    swarm = subswarm.swarm
    moved = np.flatnonzero((swarm.position != before.position).any(axis=1))
    assert sorted(moved) == sorted(worst)
    assert not swarm.velocity[moved].any()
    assert (swarm.best_position[moved] == swarm.position[moved]).all()
    assert (values(subswarm)[moved] == bowl(swarm.position[moved])).all()
    assert subswarm.summary().evals == 100 + 31 * 20 + 9

    subswarm.retune({"c1": 0, "c2": 0, "inertia": 0.5})
    subswarm.swarm.velocity[:] = 2.0**-20
    subswarm.swarm.position[:] = 0
    subswarm.advance(31)
    inertia = subswarm.swarm.velocity[:, 0] * 2**20
    assert inertia.tolist() == [0.4 if row in moved else 0.5 for row in range(20)]


def test_the_archive_takes_each_improvement_in_place_of_its_worst_entry():
    run = plan([{"size": 20, "count": 2}], ["dispersion"], max_iter=30)
    coordinator, _ = opened(replace(run, longest_round=1))
    coordinator.proceed(0), coordinator.proceed(0)
    first = coordinator._turns.views[0].state["fitness"][:, 1].copy()
    coordinator.proceed(60)
    take_turns(coordinator)
    state = coordinator._turns.views[0].state
    found = run_plan(run).history.groupby("swarm")["best"].unique().explode().astype(float)
    assert sorted(state["fitness"][:, 1]) == sorted([*first, *found])[:100]
    assert (state["fitness"][:, 1] == bowl(state["points"])).all()


def test_coordinates_are_drawn_by_fitness_rank_plus_distance_rank():
    dim = 50
    archive = np.array([0.0, 1.0, 3.0, 8.0])[:, None].repeat(dim, axis=1)  # The centroid is 3.
    fitness = np.array([[0, 4.0], [0, 1.0], [0, 2.0], [0, 3.0]])
    box = np.full(dim, 20.0), np.full(dim, 30.0)
    drawn = _disperse(archive, fitness, np.empty((0, POINT + dim)), 2000, *box, new_stream(1))
    tickets = np.array([1, 4, 3, 2]) + np.array([3, 2, 1, 4])
    expected = (1 - 1 / dim) * (4 / 6 * tickets / 20 + np.array([1, 0, 0, 1]) / 6)
    shares = [(drawn == value).mean() for value in archive[:, 0]]
    assert shares == pytest.approx(expected, abs=0.005)
    assert (drawn >= 20).mean() == pytest.approx(1 / dim, abs=0.002)


def test_policies_keep_to_their_scopes():
    swarms = [{"name": name, "size": 8} for name in "abcde"]
    policies = [
        {"kind": "worst_to_best", "swarms": ["b", "d"], "interval": 10},
        {"kind": "master_slave", "swarms": ["a", "e"], "master": "e"},
        {"kind": "dispersion", "swarms": ["c"]},
    ]
    edges = run_plan(plan(swarms, policies, max_iter=70)).edges.groupby("policy")
    ends = {name: set(zip(rows.source, rows.target, strict=True)) for name, rows in edges}
    assert ends["worst_to_best"] <= {(1, 3), (3, 1)}
    assert (ends["master_slave"], ends["dispersion"]) == ({(4, 0)}, {(2, 2)})
