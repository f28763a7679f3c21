"""Every rule for many optima, as a user runs it."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import cdist, pdist

import rayswarm
from rayswarm.testing import check_algorithm, check_rule

pytestmark = pytest.mark.slow

RULES = ["gcpso", "species", "niche", "nbest", "stretched", "unified", "pvpso", "cpso"]

# Himmelblau (1972)
MINIMA = np.array([[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]])


def himmelblau(points):
    x, y = points[:, 0], points[:, 1]
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


def points_of(result):
    return np.stack(result.optima["x"])


def minima_found(points, within=0.01):
    return (cdist(MINIMA, points).min(axis=1) < within).sum()


@pytest.mark.parametrize("rule", RULES)
def test_conforms(rule):
    check_rule({"rule": rule, "size": 9}, problem={"name": "himmelblau"}, max_evals=1503)


@pytest.mark.parametrize("rule", RULES)
def test_conforms_when_migrants_and_guides_overwrite_particles(rule):
    policies = [
        {"kind": "islands", "interval": 4, "select": "random", "replace": "random"},
        {"kind": "master_slave"},
    ]
    swarms = [{"rule": rule, "size": 5, "count": 2, "bounds": "fly"}]
    check_algorithm({"swarms": swarms, "policies": policies}, max_evals=703)


@pytest.mark.parametrize("rule", ["gcpso", "unified"])
def test_conforms_with_immediate_updates(rule):
    check_rule({"rule": rule, "size": 6, "update": "immediate"}, max_evals=603)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("size", "dim"), [(1, 1), (2, 3), (3, 1), (7, 400)])
def test_any_size_and_dimension(rule, size, dim):
    problem = rayswarm.problem("rastrigin", dim=dim)
    algorithm = {"swarms": [{"rule": rule, "size": size}]}
    result = rayswarm.minimize(problem, algorithm=algorithm, max_evals=601, seed=1)
    assert result.nfev == 601
    assert np.array_equal(points_of(result)[0], result.x)
    assert np.array_equal(problem(points_of(result)), result.optima["fun"])


@pytest.mark.parametrize(
    ("preset", "least"),
    [
        ("species", 4),
        ("mniche", 4),
        ("cpso", 4),
        ("pvpso", 4),
        ("nbest", 3),
        ("unified", 3),
        ("stretched", 2),
        ("niche", 1),
        ("gcpso", 1),
    ],
)
def test_presets_find_himmelblaus_minima_once_each(preset, least):
    result = rayswarm.minimize(rayswarm.problem("himmelblau"), algorithm=preset, seed=1)
    assert minima_found(points_of(result)) >= least
    assert (pdist(points_of(result)) > 0.05 * 12).all()
    assert result.optima["fun"].is_monotonic_increasing


@pytest.mark.parametrize("rule", RULES)
def test_the_units_of_a_variable_do_not_matter(rule):
    def run(units):
        bounds = np.outer(units, [-6, 6])
        options = {"algorithm": rule, "batch": True, "max_evals": 3000, "seed": 2}
        return rayswarm.minimize(lambda x: himmelblau(x / units), bounds, **options)

    units = np.array([2.0**-40, 2.0**60])
    assert np.array_equal(points_of(run(units)) / units, points_of(run(np.ones(2))))


@pytest.mark.parametrize("rule", RULES)
def test_optima_are_feasible_and_have_values(rule):
    result = rayswarm.maximize(
        lambda x: np.where(x[:, 0] < 0, np.nan, -himmelblau(x)),
        [(-6, 6), (-6, 6), (2, 2)],
        constraints=NonlinearConstraint(lambda x: x[..., 1], 0, np.inf),
        batch=True,
        algorithm=rule,
        max_evals=6000,
        seed=1,
    )
    points = points_of(result)
    assert result.x == pytest.approx([3, 2, 2], abs=0.05)
    assert (points >= 0).all()
    assert (pdist(points) > 0.05 * 12).all()
    assert np.array_equal(result.optima["fun"], -himmelblau(points))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("value", "optima"), [(np.nan, False), (np.inf, False), (1.0, True)])
def test_an_objective_without_a_shape(rule, value, optima):
    def flat(points):
        assert ((points >= 0) & (points <= 1)).all()
        return np.full(len(points), value)

    options = {"algorithm": rule, "batch": True, "max_evals": 3000, "seed": 1}
    result = rayswarm.minimize(flat, [(0, 1)] * 2, **options)
    assert result.nfev == 3000
    assert bool(len(result.optima)) == optima


def test_an_integer_optimum_is_reported_once():
    result = rayswarm.minimize(
        lambda x: (x[:, 0] - 1) ** 2 + x[:, 1] ** 2,
        [(0, 2), (-1, 1)],
        integrality=[True, False],
        batch=True,
        algorithm="species",
        seed=1,
    )
    assert (result.optima["fun"] < 1e-3).sum() == 1


def test_an_unbounded_problem_is_measured_by_its_start_box():
    pytest.importorskip("optproblems")
    problem = rayswarm.problem("cec2005/f7", dim=2)
    algorithm = {"swarms": [{"rule": "niche", "count": 2}]}
    result = rayswarm.minimize(problem, algorithm=algorithm, max_evals=2000, seed=1)
    assert len(result.optima) > 2


def test_ray_gives_the_same_optima(ray_session):
    swarms = [{"rule": rule, "size": 10} for rule in RULES]
    algorithm = {"swarms": swarms, "policies": [{"kind": "islands"}]}
    options = {"algorithm": algorithm, "max_evals": 9000, "seed": 1}
    here = rayswarm.minimize(rayswarm.problem("himmelblau"), executor="local", **options)
    there = rayswarm.minimize(rayswarm.problem("himmelblau"), address=ray_session, **options)
    assert np.array_equal(points_of(here), points_of(there))
    assert here.history.equals(there.history)
