import numpy as np
import pytest
from numpy.testing import assert_allclose

import rayswarm
from rayswarm.experiment.presets import preset as read_preset
from rayswarm.testing import check_rule

SPEED_LIMIT = 0.2 * 10.24


def before_step(subswarm):
    swarm = subswarm.swarm
    arrays = swarm.position, swarm.velocity, swarm.best_position, swarm.best_fitness[:, 1]
    return *(array.copy() for array in arrays), swarm.stream.copy()


def assert_moved(subswarm, x, velocity):
    velocity = velocity.clip(-SPEED_LIMIT, SPEED_LIMIT)
    assert_allclose(subswarm.swarm.velocity, velocity, atol=1e-12)
    assert_allclose(subswarm.swarm.position, x + velocity, atol=1e-12)


@pytest.mark.parametrize("rule", ["clpso", "dms", "tvac"])
def test_conformance(rule):
    check_rule({"rule": rule, "size": 11})


@pytest.mark.parametrize("rule", ["clpso", "dms", "tvac"])
@pytest.mark.parametrize("size", [1, 2])
def test_the_smallest_swarms_run(started, rule, size):
    assert np.isfinite(started(30, dim=1, rule=rule, size=size).swarm.position).all()


@pytest.mark.parametrize(
    ("preset", "c1", "c2"), [("ldiw", 2.0, 2.0), ("tvac", 2.5 - 2 * 0.3, 0.5 + 2 * 0.3)]
)
def test_schedules_at_three_tenths_of_the_run(started, pull_factors, preset, c1, c2):
    subswarm = started(29, **read_preset(preset)["swarms"][0], bounds="fly")
    x, v, p, values, stream = before_step(subswarm)
    subswarm.advance(30)
    r1, r2 = pull_factors(stream, x.shape)
    w, g = 0.9 - 0.5 * 0.3, p[values.argmin()]
    assert_moved(subswarm, x, w * v + c1 * r1 * (p - x) + c2 * r2 * (g - x))


def exemplars(subswarm):
    size = subswarm.particles.size
    return (np.arange(size)[:, None] + subswarm.swarm.memory[:, 3:].astype(int)) % size


def test_clpso_pulls_each_coordinate_to_its_exemplar(started, pull_factors):
    subswarm = started(4, rule="clpso", update="deferred")
    x, v, p, _, stream = before_step(subswarm)
    subswarm.advance(5)
    r, _ = pull_factors(stream, x.shape)
    targets = np.take_along_axis(p, exemplars(subswarm), axis=0)
    assert_moved(subswarm, x, (0.9 - 0.5 * 0.05) * v + 1.49445 * r * (targets - x))


def test_clpso_learns_from_others_with_the_papers_probabilities(started):
    subswarm = started(rule="clpso", size=10, dim=4000, update="deferred")
    ranks = subswarm.swarm.best_fitness[:, 1].argsort().argsort()
    subswarm.advance(1)
    chosen = exemplars(subswarm)
    foreign = chosen != np.arange(10)[:, None]
    expected = 0.05 + 0.45 * np.expm1(10 * np.arange(10) / 9) / np.expm1(10)
    assert_allclose(foreign.mean(axis=1), expected, atol=0.025)
    # The better of two lies a third of the way down the ranking.
    assert ranks[chosen[foreign]].mean() == pytest.approx(3, abs=0.6)


def test_clpso_follows_another_particle_somewhere(started):
    chosen = exemplars(started(1, rule="clpso", learning=(0, 0)))
    assert ((chosen != np.arange(40)[:, None]).sum(axis=1) == 1).all()


def test_clpso_chooses_anew_after_seven_iterations_without_a_gain(started):
    subswarm = started(1, rule="clpso", size=12, dim=100, learning=(0.5, 0.5))
    idle, renewals = None, 0
    for iteration in range(2, 60):
        chosen, values = exemplars(subswarm), subswarm.swarm.best_fitness[:, 1].copy()
        if idle is None:
            idle = (values == subswarm.swarm.memory[:, 2]).astype(int)
        subswarm.advance(iteration)
        renewed = (exemplars(subswarm) != chosen).any(axis=1)
        assert renewed.tolist() == (idle == 7).tolist()
        idle = np.where(subswarm.swarm.best_fitness[:, 1] < values, 0, idle % 7 + 1)
        renewals += renewed.sum()
    assert renewals


def groups(subswarm):
    return subswarm.swarm.memory[:, 1].astype(int) // 3


@pytest.mark.parametrize(("iteration", "united"), [(33, False), (93, True)])
def test_dms_follows_the_best_of_its_group_and_at_last_the_leader(
    started, pull_factors, iteration, united
):
    subswarm = started(iteration - 1, rule="dms")
    x, v, p, values, stream = before_step(subswarm)
    subswarm.advance(iteration)
    r1, r2 = pull_factors(stream, x.shape)
    together = (groups(subswarm)[:, None] == groups(subswarm)) | united
    g = p[np.where(together, values, np.inf).argmin(axis=1)]
    w = 0.9 - 0.7 * iteration / 100
    assert_moved(subswarm, x, w * v + 2 * r1 * (p - x) + 2 * r2 * (g - x))


def test_dms_regroups_every_five_iterations(started):
    subswarm, changes = started(1, rule="dms", size=14), []
    for iteration in range(2, 18):
        before = groups(subswarm)
        subswarm.advance(iteration)
        assert np.bincount(groups(subswarm)).tolist() == [3, 3, 3, 3, 2]
        if (groups(subswarm) != before).any():
            changes.append(iteration)
    assert changes == [6, 11, 16]


@pytest.mark.parametrize(
    ("preset", "problem"),
    [("clpso", "rastrigin"), ("dms", "ackley"), ("ldiw", "ackley"), ("tvac", "ackley")],
)
def test_presets_solve_a_shifted_function(preset, problem):
    shifted = rayswarm.problem(problem, dim=10, shift=True)
    assert rayswarm.minimize(shifted, algorithm=preset, seed=1, executor="local").fun < 1e-6
