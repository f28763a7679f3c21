"""An axis for objective values, which can span every decade of a float and include zero."""

import math
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter
from numpy.typing import ArrayLike

from rayswarm.numerics.arrays import Floats

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def fit_scale(axes: Axes, values: ArrayLike, which: Literal["x", "y"] = "y") -> None:
    """Use a log scale if the values span a decade. It has a place for zero and below if needed."""
    finite = np.asarray(values, dtype=float).ravel()
    finite = finite[np.isfinite(finite)]
    sizes = np.abs(finite[finite != 0])
    if not len(sizes):
        return
    both_signs = finite.min() < 0 < finite.max()
    # Values that pass through zero on their way are small by chance, so they do not set the scale.
    smallest = np.quantile(sizes, 0.1 if both_signs else 0, method="lower")
    bottom, top = math.log10(smallest), math.log10(sizes.max())
    if top - bottom < (1 if finite.min() > 0 else 2):
        return

    most_ticks = 3 if both_signs else 5
    step = next(n for n in (1, 2, 3, 4, 5, 10, 20, 50, 100, 250) if top - bottom <= n * most_ticks)
    powers = range(max(math.floor(bottom), -323), min(math.ceil(top), 308) + 1)
    factors = (1, 2, 5) if top - bottom < 1.7 else (1, 3) if top - bottom < 2.7 else (1,)
    ticks = [float(f"{n}e{power}") for power in powers if power % step == 0 for n in factors]
    ticks = [tick for tick in ticks if tick >= smallest]
    if finite.min() <= 0:
        ticks = [*(-tick for tick in reversed(ticks)), 0.0, *ticks]
    gap = 0.7 * step if finite.min() <= 0 else 1.0

    # Like matplotlib's "symlog", which overflows on errors that fall from 1e3 to 1e-308.
    def forward(value: Floats) -> Floats:
        size = np.abs(value)
        linear = gap * (np.minimum(size, smallest) / smallest)
        return np.sign(value) * (linear + np.log10(np.maximum(size, smallest)) - bottom)

    def inverse(place: Floats) -> Floats:
        size = np.abs(place)
        power = np.minimum(bottom + np.maximum(size - gap, 0), 308)
        return np.sign(place) * np.minimum(size / gap, 1) * 10.0**power

    set_scale = axes.set_xscale if which == "x" else axes.set_yscale
    set_scale("function", functions=(forward, inverse))
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(ticks))
    axis.set_major_formatter(FuncFormatter(_label))
    low, high = forward(np.array([finite.min(), finite.max()]))
    limits = inverse(np.array([low, high]) + 0.04 * (high - low) * np.array([-1, 1]))
    axes.set(**{f"{which}lim": limits})


def _label(value: float, _position: int | None) -> str:
    sign = "−" if value < 0 else ""
    if value == 0 or 0.01 <= abs(value) < 10_000:
        return f"{sign}{abs(value):g}"
    factor, power = f"{abs(value):.0e}".split("e")
    times = "" if factor == "1" else f"{factor}×"
    return f"{sign}{times}10{str(int(power)).translate(_SUPERSCRIPTS)}"
