"""Elementary functions that give the same bits on every CPU.

libm and numpy pick their code by CPU, and their last bit varies with it. These use only operations
that IEEE 754 fixes, and have no branches or tables, so a loop that calls them vectorizes.
An angle in turns is a fraction of a circle: it reduces exactly, however large it is.
"""

from math import factorial

import numpy as np

from rayswarm.numerics.compile import kernel

# Taylor series, highest power first, without the leading terms that are added separately.
_SIN = tuple((-1) ** k / factorial(2 * k + 1) for k in range(8, 0, -1))
_COS = tuple((-1) ** k / factorial(2 * k) for k in range(8, 0, -1))
_EXP = tuple(1 / factorial(k) for k in range(13, 1, -1))
_ATANH = tuple(1 / (2 * k + 1) for k in range(11, 0, -1))

# The Chebyshev fit of √2 sin(πr)/r in r², for |r| ≤ 1/2, from `mpmath.chebyfit`.
_ROOT_VERSINE = (
    -2.988746242341231e-05,
    0.0006590051576402603,
    -0.010423269190210157,
    0.11617181591508294,
    -0.8474880241137543,
    3.606476571448815,
    -7.308249499995179,
    4.442882938158366,
)

# Constants as sums of short parts, whose products with a whole number are exact (Cody and Waite).
_HALF_PI = (
    1.5707963407039642,
    -1.3909067675399456e-08,
    6.123233932053594e-17,
    6.36831716351095e-25,
)
_LN2_HIGH, _LN2_LOW = 0.6931471806019545, -4.2009150726810846e-11
LN2 = _LN2_HIGH + _LN2_LOW

# Adding this to a small whole number leaves the number, biased, in the low bits of the float.
_EXPONENT_SHIFT = 2.0**52 + 1023
_SHIFT_BITS = int(np.float64(2.0**52).view(np.int64))
_ONE_BITS = int(np.float64(1.0).view(np.int64))
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))


@kernel(inline=True)
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Horner's rule on the odd and the even powers apart, which halves the wait for results."""
    square = x * x
    one, other = coefficients[0], coefficients[1]
    for coefficient in coefficients[2:-1]:
        one, other = other, one * square + coefficient
    return (one * square + other * x) + coefficients[-1]


@kernel(inline=True)
def _clamp(x: float, limit: float) -> float:
    """Into ±limit. NaN stays NaN."""
    x = limit if x > limit else x
    return -limit if x < -limit else x


@kernel(inline=True)
def _sine(quarters: float, rest: float) -> float:
    """sin(quarters · π/2 + rest), for whole `quarters` and |rest| ≤ π/4."""
    square = rest * rest
    sine = rest + rest * square * _polynomial(_SIN, square)
    cosine = 1.0 + square * _polynomial(_COS, square)
    quadrant = quarters - 4.0 * np.floor(0.25 * quarters)
    value = cosine if abs(quadrant - 2.0) == 1.0 else sine
    return 0.0 - value if quadrant >= 2.0 else value


@kernel(inline=True)
def _split_turns(x: float) -> tuple[float, float]:
    x = 4.0 * (x - np.rint(x))
    quarters = np.rint(x)
    return quarters, (x - quarters) * (np.pi / 2)


@kernel(inline=True)
def _split_radians(x: float) -> tuple[float, float]:
    quarters = np.rint(x * (2 / np.pi))
    for part in _HALF_PI:
        x -= quarters * part
    return quarters, _clamp(x, 1.0)


@kernel(inline=True)
def sin(x: float) -> float:
    """Within 3 ulp for |x| < 2e8. Beyond, the error is that of moving x by an ulp."""
    quarters, rest = _split_radians(x)
    return _sine(quarters, rest)


@kernel(inline=True)
def cos(x: float) -> float:
    """As accurate as `sin`."""
    quarters, rest = _split_radians(x)
    return _sine(quarters + 1.0, rest)


@kernel(inline=True)
def sin_turns(x: float) -> float:
    """sin(2πx), within 2 ulp."""
    quarters, rest = _split_turns(x)
    return _sine(quarters, rest)


@kernel(inline=True)
def cos_turns(x: float) -> float:
    """cos(2πx), within 2 ulp."""
    quarters, rest = _split_turns(x)
    return _sine(quarters + 1.0, rest)


@kernel(inline=True)
def versine_turns(x: float) -> float:
    """1 - cos(2πx), within 8 ulp: as 2 sin²(πx), which does not cancel and takes half the time."""
    rest = x - np.rint(x)
    return (rest * _polynomial(_ROOT_VERSINE, rest * rest)) ** 2


@kernel(inline=True)
def _two_to(whole: float) -> float:
    return np.int64(np.float64(whole + _EXPONENT_SHIFT).view(np.int64) << 52).view(np.float64)


@kernel(inline=True)
def _exp_of_sum(high: float, low: float) -> float:
    high = _clamp(high, 750.0)
    twos = np.rint(high * (1 / LN2))
    rest = (high - twos * _LN2_HIGH) + (low - twos * _LN2_LOW)
    value = 1.0 + (rest + rest * rest * _polynomial(_EXP, rest))
    half = np.floor(0.5 * twos)  # In two steps, so that it overflows and underflows gradually.
    return value * _two_to(half) * _two_to(twos - half)


@kernel(inline=True)
def exp(x: float) -> float:
    """Within 1 ulp."""
    return _exp_of_sum(x, 0.0)


@kernel(inline=True)
def _exact_sum(large: float, small: float) -> tuple[float, float]:
    """The rounded sum and its error (Dekker, 1971)."""
    total = large + small
    return total, (large - total) + small


@kernel(inline=True)
def _halves(x: float) -> tuple[float, float]:
    scaled = x * (2.0**27 + 1)
    high = scaled - (scaled - x)
    return high, x - high


@kernel(inline=True)
def _exact_product(a: float, b: float) -> tuple[float, float]:
    """The rounded product and its error (Dekker, 1971)."""
    product = a * b
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


@kernel(inline=True)
def _log_as_sum(x: float) -> tuple[float, float]:
    """log x as a float and a correction, together good to about 58 bits."""
    subnormal = x < 2.0**-1022
    bits = np.float64(x * 2.0**54 if subnormal else x).view(np.int64)
    # x = 2^twos · (1 + f), with 1 + f between √½ and √2.
    biased = ((bits + (_ONE_BITS - _ROOT_HALF_BITS)) >> 52) & 0x7FF
    f = np.int64(bits - (biased << 52) + _ONE_BITS).view(np.float64) - 1.0
    twos = np.int64(biased | _SHIFT_BITS).view(np.float64) - _EXPONENT_SHIFT
    twos -= 54.0 if subnormal else 0.0

    # log(1 + f) = 2 atanh(s), with s = f / (2 + f).
    divisor, divisor_low = _exact_sum(2.0, f)
    s = f / divisor
    product, product_low = _exact_product(s, divisor)
    s_low = ((f - product) - product_low - s * divisor_low) / divisor
    square = s * s
    tail = s_low * (1.0 + square) + s * square * _polynomial(_ATANH, square)
    high, low = _exact_sum(twos * _LN2_HIGH, 2.0 * s)
    high, low = _exact_sum(high, low + (2.0 * tail + twos * _LN2_LOW))

    at_edge = -np.inf if x == 0.0 else (x if x > 0.0 else np.nan)
    return (high if (x > 0.0) & (x < np.inf) else at_edge), low


@kernel(inline=True)
def log(x: float) -> float:
    """Within 1 ulp."""
    return _log_as_sum(x)[0]


@kernel(inline=True)
def power(x: float, y: float) -> float:
    """x^y for x ≥ 0, and NaN for a negative x. Within 3 ulp for |y| ≤ 100."""
    high, low = _log_as_sum(x)
    product, error = _exact_product(y, high)
    value = _exp_of_sum(product, (error + y * low) if abs(product) < 750.0 else 0.0)
    return 1.0 if (y == 0.0) | (x == 1.0) else value
