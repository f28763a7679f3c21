import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rayswarm.numerics.matrices import exps, from_root, inverse_root, logs, product

quick = settings(max_examples=30, deadline=None, derandomize=True)
sizes = st.integers(1, 70)


@quick
@given(sizes, sizes, sizes)
def test_products_are_numpys(rows, inner, columns):
    rng = np.random.default_rng(rows)
    left, right = rng.normal(size=(inner, rows)).T, rng.normal(size=(inner, columns))
    np.testing.assert_allclose(product(left, right), left @ right, atol=1e-12)
    np.testing.assert_allclose(product(left, right[:, 0]), left @ right[:, 0], atol=1e-12)


@quick
@given(sizes)
def test_the_root_inverts_the_cholesky_factor(size):
    half = np.random.default_rng(size).normal(size=(size, size + 5))
    matrix = half @ half.T
    root = inverse_root(matrix)
    np.testing.assert_allclose(root, np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-10)
    np.testing.assert_allclose(from_root(root), np.linalg.inv(matrix), atol=1e-10)


def test_a_saddle_has_no_root():
    assert inverse_root(np.array([[1.0, 2.0], [2.0, 1.0]])) is None


def test_exp_and_log_keep_the_shape():
    numbers = np.linspace(0.1, 30, 12).reshape(3, 4).T
    np.testing.assert_allclose(exps(numbers), np.exp(numbers), rtol=1e-15)
    np.testing.assert_allclose(logs(numbers), np.log(numbers), rtol=1e-15)
    assert exps(0.0) == 1
