import numpy as np
import pytest
from scipy.optimize import Bounds

from rayswarm.errors import InputError
from rayswarm.problems.space import MAX_DIM, Space


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, 1), (-2, 3)],
        np.array([[0, 1], [-2, 3]]),
        Bounds([0, -2], [1, 3]),
        zip([0, -2], [1, 3], strict=True),
    ],
)
def test_every_form_of_bounds_gives_the_same_box(bounds):
    space = Space.of(bounds)
    assert space.low.tolist() == [0, -2]
    assert space.high.tolist() == [1, 3]


def test_each_integer_owns_an_equal_share_of_the_range():
    space = Space.of([(-1.5, 2.2)], integrality=[True])
    grid = space.low + (np.arange(400)[:, None] + 0.5) / 400 * (space.high - space.low)
    values, counts = np.unique(space.decode(grid), return_counts=True)
    assert values.tolist() == [-1, 0, 1, 2]
    assert counts.tolist() == [100] * 4


def test_a_log_scale_has_the_geometric_mean_in_the_middle_and_reaches_its_bounds():
    low = 10 ** np.random.default_rng(0).uniform(-30, 30, 200)
    space = Space.of(np.column_stack([low, 1e4 * low]), log_scale=True)
    assert space.decode((space.low + space.high) / 2) == pytest.approx(100 * low, rel=1e-12)
    assert (space.decode(space.low) == low).all()
    assert (space.decode(space.high) == 1e4 * low).all()


def test_decoding_undoes_encoding():
    bounds = [(0, 1), (1, 1000), (2, 2), (1e-6, 1)]
    space = Space.of(bounds, integrality=[0, 1, 0, 0], log_scale=[0, 1, 0, 1])
    decoded = space.decode(space.encode([0.3, 37, 2, 1e-3]))
    assert decoded[:3].tolist() == [0.3, 37, 2]
    assert decoded[3] == pytest.approx(1e-3, rel=1e-14)
    assert (space.low < space.high).all()


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        ([(0, 1), (0.2, 0.8)], {"integrality": [False, True]}, "dimension 1.*no integer"),
        ([(0, 1)], {"log_scale": True, "names": ["rate"]}, r"\(rate\).*positive"),
        ([(0, 1)] * 3, {"integrality": [0, 2]}, "each of 3 dimensions"),
        ([(-1e308, 1e308)], {}, "rescale"),
        ([(0, 1)] * (MAX_DIM + 1), {}, "100,000"),
    ],
)
def test_impossible_spaces_are_refused(bounds, options, message):
    with pytest.raises(InputError, match=message):
        Space.of(bounds, **options)
