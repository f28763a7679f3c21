import numpy as np
from scipy.optimize import LinearConstraint, lsq_linear, rosen


def test_it_descends_a_curved_valley(alone):
    assert alone("quasi_newton", rosen, [(-2, 2)] * 10, 2000, x0=np.zeros(10)).fun < 1e-14


def test_it_ends_exactly_on_the_bounds_that_are_active(alone):
    rng = np.random.default_rng(0)
    matrix, wanted = rng.normal(size=(12, 8)), 4 * rng.normal(size=(12, 1))
    expected = lsq_linear(matrix, wanted[:, 0], (-0.5, 0.5), method="bvls")
    result = alone(
        "quasi_newton", lambda x: ((matrix @ x - wanted) ** 2).sum(0), [(-0.5, 0.5)] * 8, 600
    )
    np.testing.assert_allclose(result.x, expected.x, atol=1e-6)
    assert expected.active_mask.any()
    assert np.array_equal(np.abs(result.x) == 0.5, expected.active_mask != 0)


def test_a_long_gradient_is_put_together_from_several_batches(alone):
    centre = np.linspace(-1, 1, 600)[:, None]
    result = alone("quasi_newton", lambda x: ((x - centre) ** 2).sum(0), [(-2, 2)] * 600, 2000)
    assert result.fun < 1e-9


def test_it_reaches_an_equality_in_few_evaluations(alone):
    plane = LinearConstraint(np.ones((1, 5)), 2, 2)
    assert alone("quasi_newton", rosen, [(-5, 5)] * 5, 60, constraints=plane).success
