"""The elementary functions against mpmath."""

import math

import mpmath
import numpy as np
import pytest

from rayswarm.numerics import elementary

RNG = np.random.default_rng(0)


def magnitudes(low, high, count=1500):
    return 10.0 ** RNG.uniform(low, high, count)


def signed(*parts):
    x = np.concatenate(parts)
    return x * RNG.choice([-1, 1], len(x))


def ulps(value, exact):
    return float(abs(mpmath.mpf(value) - exact) / math.ulp(float(exact)))


QUARTERS = np.rint(magnitudes(0, 8))
RADIANS = signed(magnitudes(-300, 0), magnitudes(-1, 8.3), QUARTERS * (np.pi / 2))
TURNS = signed(
    magnitudes(-150, 0), magnitudes(-2, 18), RNG.random(3000), QUARTERS / 4 + magnitudes(-15, -1)
)
EXPONENTS = np.concatenate([RNG.uniform(-745, 709.7, 3000), signed(magnitudes(-20, 1))])
POSITIVE = np.concatenate(
    [magnitudes(-323, 308), RNG.uniform(0.5, 2, 3000), 1 + signed(magnitudes(-16, -1))]
)


@pytest.mark.parametrize(
    ("name", "exact", "arguments", "limit"),
    [
        ("sin", mpmath.sin, RADIANS, 3),
        ("cos", mpmath.cos, RADIANS, 3),
        ("sin_turns", lambda x: mpmath.sinpi(2 * x), TURNS, 2),
        ("cos_turns", lambda x: mpmath.cospi(2 * x), TURNS, 2),
        ("versine_turns", lambda x: 2 * mpmath.sinpi(x) ** 2, TURNS, 8),
        ("exp", mpmath.exp, EXPONENTS, 1),
        ("log", mpmath.log, POSITIVE, 1),
    ],
)
def test_is_as_accurate_as_documented(name, exact, arguments, limit):
    function = getattr(elementary, name)
    with mpmath.workprec(120):
        assert max(ulps(function(x), exact(mpmath.mpf(x))) for x in arguments) <= limit


def test_power_is_as_accurate_as_documented():
    exponents = RNG.uniform(-1, 1, len(POSITIVE)) * np.minimum(
        100, 700 / (abs(np.log(POSITIVE)) + 1e-9)
    )
    with mpmath.workprec(120):
        errors = [
            ulps(elementary.power(x, y), mpmath.power(x, y))
            for x, y in zip(POSITIVE, exponents, strict=True)
        ]
    assert max(errors) <= 3


def test_huge_angles_err_by_no_more_than_their_own_spacing():
    for x in signed(magnitudes(8, 308)):
        for ours, exact in (elementary.sin, math.sin), (elementary.cos, math.cos):
            assert abs(ours(x)) <= 1
            assert abs(ours(x) - exact(x)) <= 2 * math.ulp(x)


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("sin", [0.0], 0.0),
        ("cos", [0.0], 1.0),
        ("cos", [np.pi], -1.0),
        ("cos", [np.inf], np.nan),
        ("sin_turns", [0.25], 1.0),
        ("sin_turns", [-7.5], 0.0),
        ("cos_turns", [3.0], 1.0),
        ("cos_turns", [1e308], 1.0),
        ("cos_turns", [np.nan], np.nan),
        ("versine_turns", [-4.0], 0.0),
        ("exp", [0.0], 1.0),
        ("exp", [710.0], np.inf),
        ("exp", [-np.inf], 0.0),
        ("exp", [np.nan], np.nan),
        ("log", [1.0], 0.0),
        ("log", [0.0], -np.inf),
        ("log", [np.inf], np.inf),
        ("log", [-1.0], np.nan),
        ("power", [0.0, 0.75], 0.0),
        ("power", [0.0, -1.0], np.inf),
        ("power", [0.0, 0.0], 1.0),
        ("power", [1.0, np.inf], 1.0),
        ("power", [2.0, 1e308], np.inf),
        ("power", [10.0, 6.0], 1e6),
        ("power", [-1.0, 0.5], np.nan),
    ],
)
def test_special_values_are_exact(name, arguments, expected):
    np.testing.assert_equal(getattr(elementary, name)(*arguments), expected)
