import numpy as np
import pytest

from rayswarm.numerics.random import new_stream
from rayswarm.swarms.rules.adaptive.gaussian import Gaussian, draw, learn, reset


def fresh(dim, population, full=True):
    gaussian = Gaussian.of(Gaussian.new_state(dim, population, full))
    gaussian.mean[:] = 1.0
    reset(gaussian, population, 1.0, np.ones(dim))
    return gaussian


def generation(gaussian, stream):
    for pair in range(len(gaussian.steps)):
        draw(gaussian, stream, pair)
    steps = np.stack([gaussian.steps, -gaussian.steps], axis=1).reshape(-1, gaussian.mean.size)
    return gaussian.mean + gaussian.scalars["sigma"] * gaussian.scale * steps


def test_draws_are_orthogonal_and_still_standard_normal():
    gaussian = fresh(4, 40_000)
    samples = generation(gaussian, new_stream(1))
    products = gaussian.normals[4:8] @ gaussian.normals[4:8].T
    np.testing.assert_allclose(products, np.diag(np.diag(products)), atol=1e-12)
    np.testing.assert_allclose(np.cov(samples.T), np.eye(4), atol=0.03)


@pytest.mark.parametrize("full", [True, False])
def test_the_covariance_becomes_the_inverse_hessian(full):
    dim, stream = 6, new_stream(2)
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))[0]
    root = np.logspace(0, 3, dim)[:, None] * (axes if full else np.eye(dim))
    gaussian = fresh(dim, 12, full)
    for _ in range(300):
        values = ((generation(gaussian, stream) @ root.T) ** 2).sum(axis=1)
        assert learn(gaussian, np.argsort(values), np.empty((2, dim)))
    factor = gaussian.factor if full else np.diag(gaussian.scale)
    assert np.linalg.cond(root @ factor) < 5  # From 1,000.
    assert values.min() < 1e-15
