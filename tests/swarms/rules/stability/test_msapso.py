import numpy as np
import pytest
from numpy.testing import assert_allclose

import rayswarm
from rayswarm.numerics.random import pair_at
from rayswarm.swarms.rules.stability.escape import escape
from rayswarm.swarms.rules.stability.msapso import best_inertia, stable_limit
from rayswarm.testing import check_rule

UNIFORM_SPREAD = 12**-0.5


def uniform_pairs(stream, shape):
    pairs = [pair_at(stream[0], k) for k in range(np.prod(shape))]
    return np.transpose(pairs).reshape(2, *shape)


def before_step(subswarm):
    swarm = subswarm.swarm
    g = swarm.best_position[swarm.best_fitness[:, 1].argmin()]
    arrays = swarm.position, swarm.velocity, swarm.best_position, g, swarm.stream
    return [array.copy() for array in arrays]


@pytest.mark.parametrize(
    "rule",
    [
        {"rule": "msapso"},
        {"rule": "msapso", "curve": "fernandez", "forget": False, "update": "immediate"},
        {"rule": "xpso"},
    ],
)
def test_conformance(rule):
    check_rule(rule | {"size": 11})


def test_the_start_values_are_the_thesis():
    w = best_inertia(UNIFORM_SPREAD)
    assert w == pytest.approx((7 - 2 * 6**0.5) / 5)
    assert stable_limit(w, UNIFORM_SPREAD) == pytest.approx(2.01698, abs=1e-5)
    assert stable_limit(0.7, UNIFORM_SPREAD) == pytest.approx(12 * (1 - 0.49) / (7 - 3.5))


@pytest.mark.parametrize("spread", [0.075, UNIFORM_SPREAD, 0.475])
def test_the_stability_line_joins_the_peaks_of_the_limits(spread):
    weights = np.linspace(0, 0.99, 9901)
    limits = [stable_limit(w, spread) for w in weights]
    assert best_inertia(spread) == pytest.approx(weights[np.argmax(limits)], abs=1e-4)
    assert max(limits) == pytest.approx((1 + best_inertia(spread)) ** 2)


@pytest.mark.parametrize("curve", ["line", "fernandez"])
@pytest.mark.parametrize(("function", "needs"), [("quintic", 0.475), ("ackley1", 0.075)])
def test_every_step_follows_chapter_4(started, curve, function, needs):
    settings = {"curve": curve, "slide": 1e-3, "patience": None, "bounds": "clamp"}
    subswarm = started(rule="msapso", function=f"koch2018/{function}", dim=2, **settings)
    swarm, successes, bests, drift, seen = subswarm.swarm, [], [np.inf], 0.0, set()
    for iteration in range(1, 31):
        x, v, p, g, stream = before_step(subswarm)
        values = swarm.fitness[:, 1]
        successes.append(np.mean(values < values.mean()))
        bests.append(swarm.best_fitness[:, 1].min())
        recent = sum(successes[-5:]) / len(successes[-5:])
        drift += 1e-3 if recent < 0.5 else -1e-3 if recent >= 0.8 else 0
        stuck = bests[-1] == bests[-2] and successes[-1] < 0.5
        spread = 0.075 if stuck else 0.475 if recent >= 0.8 else UNIFORM_SPREAD
        variation = 2 * spread**2
        w = (1 - variation**0.5) / (1 + variation**0.5) + drift
        c = (1 + w) ** 2
        if curve == "fernandez":
            c = 2 * (1 - w**2) / (w * (variation - 1) + variation + 1)
        level, angle = uniform_pairs(stream, x.shape)
        normal = np.sqrt(-2 * np.log(level + 2.0**-33)) * np.exp(2j * np.pi * angle)
        r1, r2 = 0.5 + spread * normal.real, 0.5 + spread * normal.imag

        subswarm.advance(iteration)
        expected = w * v + c * r1 * (p - x) + c * r2 * (g - x)
        assert_allclose(swarm.position, (x + expected).clip(swarm.low, swarm.high), atol=1e-9)
        seen.add(spread)
    assert seen >= {UNIFORM_SPREAD, needs}


def test_escapes_come_ever_more_rarely_while_they_fail(started):
    subswarm = started(rule="msapso")
    subswarm.swarm.best_fitness[0, 1] = -1.0  # Below anything that can be found.
    escapes = []
    for iteration in range(1, 101):
        subswarm.advance(iteration)
        if not subswarm.swarm.velocity.any():
            escapes.append(iteration - 1)
    assert escapes == [5, 10, 20, 40, 80]


@pytest.mark.parametrize("forget", [True, False])
def test_an_escape_fills_the_three_kinds_of_cube(started, forget):
    subswarm = started(rule="msapso", size=1200, dim=5)
    swarm, best = subswarm.swarm, np.array([-3.0, -2.0, 1.0, -1.0, 0.5])
    gaps = np.array([0.1, -0.2, 0.3, 0.0, 0.9])
    swarm.best_position[:] = best + gaps * 1200 / 1199
    swarm.best_position[0], swarm.best_fitness[:, 1], subswarm.status.leader = best, -1.0, 0
    kept = swarm.best_position.copy()

    escape(swarm, subswarm.state["box"], 1 / 3, 1 / 3, forget)

    local, central, outer = np.split(swarm.position, 3)
    assert_allclose(np.abs(local - best).max(axis=0), np.abs(gaps).mean(), rtol=0.03)
    assert_allclose(np.abs(central).max(axis=0), np.abs(gaps).max(), rtol=0.03)
    # The best leans low, so all axes but two are in their lower half.
    orthants, counts = np.unique(outer > 0, axis=0, return_counts=True)
    assert sorted(orthants.sum(axis=1)) == [0, 1, 1, 2]
    assert counts.tolist() == [100] * 4
    assert_allclose(np.abs(outer).max(axis=0), 5.12, rtol=0.03)
    assert_allclose(swarm.fitness[:, 1], rayswarm.problem("rastrigin", dim=5)(swarm.position))
    assert (swarm.best_position[0] == best).all()
    assert (swarm.best_position[1:] == (swarm.position if forget else kept)[1:]).all()


def test_escapes_find_a_minimum_that_the_swarm_alone_misses():
    problem = rayswarm.problem("koch2018/schwefel")

    def misses(**settings):
        algorithm = {"swarms": [{"rule": "msapso", **settings}]}
        options = {"algorithm": algorithm, "max_evals": 9000, "executor": "local"}
        values = [rayswarm.minimize(problem, seed=seed, **options).fun for seed in range(40)]
        return np.sum(~np.isclose(values, problem.optimum))

    assert 2 * misses() < misses(patience=None)


@pytest.mark.parametrize(
    "problem",
    [
        {"name": "cec2006/g06"},
        {"name": "sphere", "dim": 1},
        {"name": "sphere", "bounds": [[2, 2], [-1, 5], [0, 1e-3]]},
    ],
    ids=["constrained", "one axis", "pinned"],
)
def test_unusual_spaces(problem):
    check_rule({"rule": "msapso", "size": 7}, problem=problem, max_evals=1500)


def test_xpso_follows_equation_69(started):
    subswarm = started(3, rule="xpso", bounds="fly")
    x, v, p, g, stream = before_step(subswarm)
    subswarm.advance(4)
    r1, r2 = uniform_pairs(stream, x.shape)
    chi, force = 0.72984, 2.05 * r1 * (p - x) + 2.05 * r2 * (g - x)
    assert_allclose(subswarm.swarm.velocity, chi * (v + force))
    assert_allclose(subswarm.swarm.position, x + chi * (v + force) + (1 - chi) * force)
