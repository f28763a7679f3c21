import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from rayswarm.swarms.rules.adaptive.cma import fold, unfold


def test_fold_is_smooth_covers_the_range_and_leaves_the_middle_alone():
    line = np.linspace(-40, 40, 16_001)
    folded = np.array([fold(x, 1.0, 3.0, 2.0) for x in line])
    assert 1.0 <= folded.min() < 1 + 1e-9
    assert 3.0 >= folded.max() > 3 - 1e-9
    assert np.abs(np.diff(folded, 2)).max() < 2e-4
    assert fold(1.7, 1.0, 3.0, 2.0) == 1.7
    assert fold(-1e9, -np.inf, np.inf, 2.0) == -1e9


@pytest.mark.parametrize("x", [1.0, 1.01, 2.0, 2.95, 3.0])
def test_unfold_inverts_fold(x):
    assert fold(unfold(x, 1.0, 3.0, 2.0), 1.0, 3.0, 2.0) == pytest.approx(x, abs=1e-15)


def test_restarts_grow_the_population(started):
    subswarm = started(3000, rule="cma", size=6, growth=2.0)
    assert subswarm.state["scalars"]["population"][0] in [6 * 2**k for k in range(3, 9)]


def test_it_follows_a_curved_equality(alone):
    sphere = NonlinearConstraint(lambda x: (x**2).sum(0), 1, 1)
    result = alone("cma", lambda x: x.sum(0), [(-5, 5)] * 9, 8000, constraints=sphere)
    assert result.success
    assert result.fun == pytest.approx(-3, abs=1e-5)


def test_it_meets_several_equalities(alone):
    matrix = np.random.default_rng(0).normal(size=(3, 8))
    constraints = LinearConstraint(matrix, 1, 1)
    result = alone("cma", lambda x: (x**2).sum(0), [(-5, 5)] * 8, 15_000, constraints=constraints)
    assert result.success
    np.testing.assert_allclose(result.x, np.linalg.lstsq(matrix, np.ones(3))[0], atol=1e-3)


def test_integers_keep_moving_while_the_reals_converge(alone):
    weights = np.logspace(0, 6, 10)[:, None]
    options = {"integrality": [True] * 5 + [False] * 5}
    result = alone(
        "cma", lambda x: (weights * (x - 3) ** 2).sum(0), [(-9, 9)] * 10, 4000, **options
    )
    assert result.fun < 1e-9


def test_in_many_dimensions_it_holds_no_matrix(started):
    assert max(array.size for array in started(2, dim=1000, rule="cma").state.values()) <= 100_000


@pytest.mark.parametrize("elsewhere", [np.nan, np.inf])
def test_it_narrows_down_to_a_tiny_region_with_values(alone, elsewhere):
    def speck(x):
        return np.where((np.abs(x) < 1e-4).all(0), ((x - 5e-5) ** 2).sum(0), elsewhere)

    assert alone("cma", speck, [(-5, 5)] * 6, 3000, x0=np.zeros(6)).fun < 1e-20
