"""The steps of each rule, against cases worked by hand and the papers' formulas in plain numpy."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import rayswarm
from rayswarm.swarms.rules.multimodal import cpso, gcpso, nbest, niche, pvpso, species, stretched
from rayswarm.swarms.rules.multimodal.faure import faure
from rayswarm.swarms.rules.multimodal.niches import find_heads
from rayswarm.swarms.rules.multimodal.steadiness import RECORD_WIDTH, note, variance

ONE = np.ones(1)


def line(*places):
    return np.array(places, float)[:, None]


def feasible(*values):
    return np.column_stack([np.zeros(len(values)), values])


def batches(function, bounds, rule, **options):
    """The batches of points that a run evaluates, and its result."""
    seen = []

    def watched(points):
        seen.append(points.copy())
        return function(points)

    algorithm = {"swarms": [rule]}
    result = rayswarm.minimize(watched, bounds, batch=True, algorithm=algorithm, seed=1, **options)
    return seen, result


def sphere(points):
    return (points**2).sum(axis=1)


def test_seeds_are_those_of_lis_loop():
    random = np.random.default_rng(0)
    points, values, scale = random.random((60, 2)), random.random(60), np.array([1.0, 0.5])
    seeds, expected = [], np.empty(60, int)
    for row in np.argsort(values):
        near = [s for s in seeds if np.linalg.norm((points[row] - points[s]) * scale) <= 0.15]
        expected[row] = near[0] if near else row
        seeds += [] if near else [row]
    actual = np.empty(60, np.int64)
    species.find_seeds(points, feasible(*values), scale, 0.15, actual)
    assert actual.tolist() == expected.tolist()


@pytest.mark.parametrize("count", [1, 4, 99])
def test_the_nbest_guide_is_the_mean_of_the_nearest(count):
    points, centroid = np.random.default_rng(0).random((20, 3)), np.empty(3)
    nbest.find_centroid(points, 5, count, np.ones(3), np.empty(20), centroid)
    nearest = KDTree(points).query(points[5], range(1, min(count, 20) + 1))[1]
    assert centroid == pytest.approx(points[nearest].mean(axis=0))


def test_rho_halves_and_doubles_after_streaks():
    search, rhos = np.array([0.125, 0.0]), []
    for success in [False] * 4 + [True] * 4 + [False]:
        gcpso.adapt(search, gcpso.Tuning(0.125, successes=3, failures=2), success)
        rhos.append(1 / search[gcpso.RHO])
    assert rhos == [8, 8, 16, 32, 32, 32, 32, 16, 16]


def test_two_particles_converge_only_with_a_searching_leader():
    def best(rule):
        algorithm = {"swarms": [{"rule": rule, "size": 2, "neighborhood": "global"}]}
        problem = rayswarm.problem("sphere", dim=5)
        return rayswarm.minimize(problem, algorithm=algorithm, max_evals=20_000, seed=1).fun

    assert best("gcpso") < 1e-10 < 1 < best("pso")


@pytest.mark.parametrize("u", [0.0, 0.3, 1.0])
def test_the_unified_step_has_the_mean_of_equation_3_13(u):
    rule = {"rule": "unified", "size": 8, "unification": u, "inertia": 0, "c1": 0, "c2": 1}
    (before, after), _ = batches(sphere, [(-1, 1)] * 2000, rule, max_evals=16)
    values = sphere(before)
    for row, x in enumerate(before):
        local = min([row - 1, row, (row + 1) % 8], key=values.__getitem__)
        mean = (u * (before[values.argmin()] - x) + (1 - u) * (before[local] - x)) / 2
        assert (after[row] - x) @ mean == pytest.approx(mean @ mean, rel=0.1)


def test_the_faure_sequence_is_a_net():
    assert (faure(6, 3) * 9).round().T.tolist() == [
        [0, 3, 6, 1, 4, 7],
        [0, 3, 6, 4, 7, 1],
        [0, 3, 6, 7, 1, 4],
    ]
    for cells in [(27, 1, 1), (3, 3, 3), (1, 9, 3)]:
        assert len(np.unique(np.floor(faure(27, 3) * cells + 1e-9), axis=0)) == 27


def test_niche_particles_start_evenly_and_at_x0():
    (start,), _ = batches(sphere, [(2, 10)], {"rule": "niche", "size": 8}, max_evals=8)
    assert np.diff(np.sort(start[:, 0])) == pytest.approx(1)
    (start,), _ = batches(sphere, [(2, 10)], {"rule": "niche", "size": 8}, max_evals=8, x0=[3.0])
    assert start[0] == 3


def test_variance_is_of_the_last_values():
    record, values = np.zeros(RECORD_WIDTH), 1e9 + np.random.default_rng(0).random(15)
    for count, value in enumerate(values, 1):
        note(record, (0.0, value))
        expected = np.var(values[count - 4 : count], ddof=1) if count >= 4 else np.inf
        assert variance(record, 4) == pytest.approx(expected, rel=1e-5)


def test_heads_follow_labels_that_are_not_rows():
    heads = np.empty(5, np.int64)
    find_heads(line(9, 0, 9, 2, 9), feasible(3, 0, 1, 5, 2), heads)
    assert heads.tolist() == [2, -1, 2, 3, 2]


@pytest.mark.parametrize(
    ("max_radius", "merged"), [(np.inf, [2, 2, 2, 2, 4, 4, 2]), (0.2, [0, 0, 2, 2, 4, 4, 2])]
)
def test_niches_merge_and_absorb(max_radius, merged):
    points, fitness = line(0.1, 0.25, 0.3, 0.4, 0.9, 0.9005, 0.38), feasible(2, 3, 1, 4, 5, 6, 7)
    heads, radii = np.array([0, 0, 2, 2, 4, 5, -1]), np.empty(7)
    niche.measure_radii(points, points, heads, ONE, radii)
    assert radii == pytest.approx([0.15, 0, 0.1, 0, 0, 0, 0])
    niche.merge(points, fitness, heads, radii, ONE, 1e-3, max_radius)
    niche.absorb(points, points, heads, radii, ONE, max_radius)
    assert heads.tolist() == merged


def test_a_wide_niche_absorbs_only_within_the_greatest_radius():
    points, heads = line(0.1, 0.9, 0.15, 0.3), np.array([0, 0, -1, -1])
    niche.absorb(points, points, heads, np.array([0.8, 0, 0, 0]), ONE, 0.1)
    assert heads.tolist() == [0, 0, 0, -1]


def test_a_vector_niche_ends_at_the_first_particle_that_heads_away():
    points, downhill = line(0.1, 0.2, 0.3, 0.6, 0.7, 0.9), line(1, 1, -1, 1, 1, -1)
    heads = np.full(6, -1)
    pvpso.identify_niches(points, feasible(3, 0, 3, 4, 1, 4), downhill, ONE, heads)
    assert heads.tolist() == [1, 1, 1, 4, 4, 4]


def test_vector_niches_merge_only_their_near_members():
    points, heads = line(0.5, 0.52, 0.47, 0.8, 0.9), np.array([0, 1, 1, 1, 1])
    pvpso.merge(points, points, feasible(0, 1, 2, 4, 3), ONE, 0.05, heads)
    assert heads.tolist() == [0, 0, 0, 4, 4]


def test_groups_form_among_neighbors():
    heads = np.empty(5, np.int64)
    cpso.form_groups(line(0.1, 0.9, 0.5, 0.15, 0.8), 2, ONE, heads)
    assert heads.tolist() == [0, 1, 2, 0, 1]


def test_cpso_stops_jumping_once_its_values_are_steady():
    def flat(points):
        return np.zeros(len(points))

    seen, _ = batches(flat, [(0, 1)], {"rule": "cpso", "size": 30}, max_iter=5)
    gaps = [np.abs(step - rival).max() for step, rival in zip(seen[1::2], seen[2::2], strict=True)]
    assert [gap > 2 * 0.05 + 1e-9 for gap in gaps] == [True, True, True, False, False]


@pytest.mark.parametrize("mu", [1e-10, 1e-3])
def test_stretching_is_equation_3_8_applied_in_turn(mu):
    def stretch(f, centre):
        def h(x):
            side = np.sign(f(x) - f(centre)) + 1
            g = f(x) + 1e4 * abs(x - centre) * side / 2
            return g + side / (2 * np.tanh(mu * (g - f(centre))))

        return h

    def f(x):
        return 1 - np.sin(5 * np.pi * x) ** 6

    once = stretch(f, 0.114)  # The thesis's example.
    twice, levels = stretch(once, 0.702), np.array([f(0.114), once(0.702)])
    for x in np.linspace(0, 1, 201):
        by = stretched.Stretch(1e4, 1.0, mu)
        actual = stretched.stretched(ONE * x, f(x), line(0.114, 0.702), levels, ONE, by)
        assert actual == pytest.approx(twice(x), rel=1e-9)


def test_the_stretching_threshold_is_in_the_objectives_sense():
    def run(sign, optimize):
        rule = {"rule": "stretched", "threshold": sign * 1.01, "patience": 1000}
        options = {"batch": True, "algorithm": {"swarms": [rule]}, "max_evals": 2000, "seed": 1}
        return optimize(lambda x: sign * (1 + sphere(x)), [(-1, 1)] * 2, **options)

    lowest, highest = run(1, rayswarm.minimize), run(-1, rayswarm.maximize)
    assert lowest.fun == -highest.fun == pytest.approx(1)
    assert np.array_equal(lowest.history["diversity"], highest.history["diversity"])
