"""One step of each rule against its paper's equation, written out in numpy."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2

from rayswarm.numerics.random import fill_words
from rayswarm.swarms.rules.standard.stereotyping import lloyd_step
from rayswarm.swarms.swarm import POINT, VALUE
from tests.subswarms import bowl, member, values

W, C, C_FIPS = 0.72984, 1.496172, 2.99234
N, D = 12, 3
# The 4 × 3 torus.
GRID = np.arange(N).reshape(4, 3)
NEIGHBORS = np.stack([np.roll(GRID, s, axis).ravel() for s in (1, -1) for axis in (0, 1)], axis=1)


def before_step(rule, **settings):
    subswarm = member({"rule": rule, "size": N, "bounds": "fly", **settings}, 5, max_iter=20)
    swarm, stream = subswarm.swarm, subswarm.swarm.stream.copy()

    def factors(rows=N):
        words = np.empty(rows * D, np.uint32)
        fill_words(stream, words)
        return (np.array([words >> 16, words & 0xFFFF]) / 65535).reshape(2, rows, D)

    def expect(velocity):
        position = swarm.position + velocity
        subswarm.advance(6)
        np.testing.assert_allclose(subswarm.swarm.velocity, velocity, rtol=1e-11, atol=1e-13)
        np.testing.assert_allclose(subswarm.swarm.position, position, rtol=1e-11, atol=1e-13)

    f = values(subswarm)
    ranked = np.take_along_axis(NEIGHBORS, np.argsort(f[NEIGHBORS], axis=1), axis=1)
    x, v, p = swarm.position.copy(), swarm.velocity.copy(), swarm.best_position.copy()
    return SimpleNamespace(**locals())


def cluster_centres(s):
    s.subswarm.state["centres"][:] = s.p[:5]  # So that no cluster is empty.
    centres, labels = kmeans2(
        s.p, s.subswarm.state["centres"].copy(), iter=1, minit="matrix", missing="raise"
    )
    return centres[labels]


def test_an_empty_cluster_takes_the_point_farthest_from_its_centre():
    points, centres = np.array([[0.0], [1.0], [5.0]]), np.array([[1.0], [90.0]])
    cluster = np.empty(3, int)
    lloyd_step(points, np.zeros((3, 2)), centres, cluster)
    assert (cluster.tolist(), centres.tolist()) == ([0, 0, 1], [[0.5], [5.0]])


def test_standard_pso():
    s = before_step("pso")
    r1, r2 = s.factors()
    s.expect(W * s.v + C * r1 * (s.p - s.x) + C * r2 * (s.p[s.ranked[:, 0]] - s.x))


def test_global_best_with_a_falling_inertia_and_a_speed_limit():
    s = before_step("pso", neighborhood="global", inertia=[0.9, 0.4], c1=2, c2=1, speed_limit=0.1)
    r1, r2 = s.factors()
    v = (0.9 - 0.5 * 6 / 20) * s.v + 2 * r1 * (s.p - s.x) + r2 * (s.p[s.f.argmin()] - s.x)
    assert np.abs(v).max() > 2
    s.expect(np.clip(v, -2, 2))


def test_immediate_updates_let_later_particles_see_earlier_ones():
    s = before_step("pso", neighborhood="global", update="immediate")
    s.f += 100  # So that the first particle to land becomes the guide.
    s.swarm.best_fitness[:, 1] = s.f
    velocity, first_best = np.empty((N, D)), s.f.min()
    for i in range(N):
        r1, r2 = s.factors(1)[:, 0]
        guide = s.p[s.f.argmin()]
        velocity[i] = W * s.v[i] + C * r1 * (s.p[i] - s.x[i]) + C * r2 * (guide - s.x[i])
        point = s.x[i] + velocity[i]
        if np.abs(point).max() <= 10 and bowl(point[None])[0] < s.f[i]:
            s.p[i], s.f[i] = point, bowl(point[None])[0]
    assert s.f[:-1].min() < first_best
    s.expect(velocity)


def test_stereotyping():
    s = before_step("stereotyping")
    r1, r2 = s.factors()
    own = cluster_centres(s)
    s.expect(W * s.v + C * r1 * (own - s.x) + C * r2 * (s.p[s.ranked[:, 0]] - s.x))


@pytest.mark.parametrize(
    ("rule", "weights"),
    [("unweighted_fips", np.full(4, 1 / 4)), ("ranked_fips", np.array([8, 4, 2, 1]) / 15)],
)
def test_fips(rule, weights):
    s = before_step(rule)
    r = [*s.factors(), *s.factors()]
    pulls = [weights[j] * C_FIPS * r[j] * (s.p[s.ranked[:, j]] - s.x) for j in range(4)]
    s.expect(W * s.v + sum(pulls))


def test_weighted_fips():
    s = before_step("weighted_fips")
    r = np.concatenate([np.concatenate([s.factors(1) for _ in range(N)], axis=1) for _ in "12"])
    weights = 1 / s.f[s.ranked]
    weights /= weights.sum(axis=1, keepdims=True)
    pulls = [weights[:, [j]] * C_FIPS * r[j] * (s.p[s.ranked[:, j]] - s.x) for j in range(4)]
    s.expect(W * s.v + sum(pulls))


def test_ranked_fips_with_stereotyping():
    s = before_step("stereotyping_fips")
    r = [*s.factors(), *s.factors(), *s.factors()]
    pulls = [2 ** (3 - j) / 15 * C * r[j + 1] * (s.p[s.ranked[:, j]] - s.x) for j in range(4)]
    s.expect(W * s.v + C * r[0] * (cluster_centres(s) - s.x) + sum(pulls))


def dlp_velocity(s, alpha, beta, guide):
    v = (0.9 - 0.6 * 6 / 20) * s.v + 4 * beta * (alpha * s.p + (1 - alpha) * guide - s.x)
    return np.clip(v, -4, 4)


def test_dlp_master():
    s = before_step("dlp_master", update="deferred")
    s.expect(dlp_velocity(s, 1 - 6 / 20, s.factors()[1], s.p[s.f.argmin()]))


def test_dlp_slave():
    s = before_step("dlp_slave", update="deferred")
    r1, r2 = s.factors()
    s.expect(dlp_velocity(s, 0.5 * r1, 0.25 + 0.5 * r2, s.p[s.f.argmin()]))


def test_a_stalled_slave_takes_a_worse_guide():
    slave = member({"rule": "dlp_slave", "patience": 7}, objective=lambda x: np.zeros(len(x)))
    offer = np.zeros((1, POINT + D))
    offer[0, VALUE], offer[0, POINT:] = 5.0, [1, 2, 3]
    slave.offer(offer)
    slave.advance(7)
    assert slave.swarm.guide[0, VALUE] == 0
    slave.advance(8, budget=0)  # So that no evaluation replaces the guide again.
    assert slave.swarm.guide[0, POINT:].tolist() == [1, 2, 3]
