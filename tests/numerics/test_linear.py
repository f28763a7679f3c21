import numpy as np
import pytest
from scipy import stats

from rayswarm.numerics.linear import add_scaled, cholesky, dot, fill_normal, rescale
from rayswarm.numerics.random import new_stream


@pytest.mark.parametrize("size", [0, 1, 3, 4, 7, 100])
def test_vector_operations_match_numpy(size):
    a, b = np.random.default_rng(size).normal(size=(2, size))
    assert dot(a, b) == pytest.approx(a @ b, abs=1e-13)
    expected = 3.0 * (a + 0.5 * b)
    add_scaled(a, 0.5, b)
    rescale(a, 3.0)
    assert np.array_equal(a, expected)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_cholesky_matches_lapack(size):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    matrix, factor = root @ root.T, np.zeros((size, size))
    assert cholesky(np.tril(matrix), factor)
    np.testing.assert_allclose(factor, np.linalg.cholesky(matrix), atol=1e-12)


@pytest.mark.parametrize("corner", [1.0, -1.0, np.nan, np.inf])
def test_cholesky_refuses_what_is_not_positive_definite(corner):
    assert not cholesky(np.array([[1.0, 1.0], [1.0, corner]]), np.zeros((2, 2)))


def test_draws_are_normal_and_independent():
    draws = np.empty(100_000)
    fill_normal(new_stream(1), draws)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.01
