"""The CEC 2005 functions that are more than a classic one moved (Suganthan et al., 2005)."""

from collections.abc import Sequence

import numpy as np

from rayswarm.numerics.arrays import Floats, flat
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import cos, exp, sin
from rayswarm.numerics.reductions import sum_of_products
from rayswarm.problems.functions.formula import Formula, call_inner


@kernel
def largest_magnitude(points: Floats, data: Floats, values: Floats) -> None:
    for row in range(len(points)):
        largest = 0.0
        for column in range(points.shape[1]):
            largest = np.maximum(largest, abs(points[row, column]))
        values[row] = largest


def fletcher_powell(a: Floats, b: Floats, alpha: Floats) -> Formula:
    """Schwefel's problem 2.13: |a (sin α - sin x) + b (cos α - cos x)|²."""
    waves = [[sin(angle) for angle in alpha], [cos(angle) for angle in alpha]]
    return Formula(_fletcher_powell, np.concatenate([a.T, b.T, waves], dtype=np.float64).ravel())


@kernel(allocates=True)
def _fletcher_powell(points: Floats, data: Floats, values: Floats) -> None:
    count, dim = points.shape
    table = data[: (2 * dim + 2) * dim].reshape(2 * dim + 2, dim)
    cosines, residuals = np.empty((count, dim)), np.empty(dim)
    x, y = flat(points, 0, count), flat(cosines, 0, count)
    for i in range(len(x)):
        x[i], y[i] = sin(x[i]), cos(x[i])
    for row in range(count):
        for i in range(dim):
            residuals[i] = 0.0
        for j in range(dim):
            sine, cosine = (
                table[2 * dim, j] - points[row, j],
                table[2 * dim + 1, j] - cosines[row, j],
            )
            for i in range(dim):
                residuals[i] += sine * table[j, i] + cosine * table[dim + j, i]
        total = 0.0
        for i in range(dim):
            total += residuals[i] ** 2
        values[row] = total


def composition(
    parts: Sequence[Formula], centres: Floats, widths: Floats, heights: Floats, biases: Floats
) -> Formula:
    """A blend of `heights[k] · parts[k](x - centres[k]) + biases[k]`, weighted by nearness.

    The data is the number of parts, a row for each, and the parts as `Formula.packed` gives them.
    A row is where its part starts, its width, height and bias, and its centre.
    """
    packed = [part.packed() for part in parts]
    table = np.column_stack([np.zeros(len(parts)), widths, heights, biases, centres])
    start, keys = 1 + table.size, []
    for row, (data, noise_keys) in zip(table, packed, strict=True):
        row[0] = start
        keys += [start + key for key in noise_keys]
        start += len(data)
    data = np.concatenate([[len(parts)], table.ravel(), *(data for data, _ in packed)])
    return Formula(_blend, data, tuple(keys))


@kernel(allocates=True)
def _blend(points: Floats, data: Floats, values: Floats) -> None:
    count, dim = points.shape
    parts = int(data[0])
    table = data[1 : 1 + parts * (4 + dim)].reshape(parts, 4 + dim)
    scratch, weights = np.empty((count, dim)), np.empty((parts, count))
    results = np.empty((parts, count))
    for part in range(parts):
        for row in range(count):
            for column in range(dim):
                scratch[row, column] = points[row, column] - table[part, 4 + column]
            square = sum_of_products(scratch[row], scratch[row])
            weights[part, row] = -square / (2 * dim * table[part, 1] ** 2)
        call_inner(scratch, data[int(table[part, 0]) :], results[part])
    every = flat(weights, 0, parts)
    for i in range(len(every)):
        every[i] = exp(every[i])

    for row in range(count):
        heaviest = 0.0
        for part in range(parts):
            heaviest = max(heaviest, weights[part, row])
        total = total_weight = 0.0
        for part in range(parts):
            weight = weights[part, row]
            if heaviest == 0.0:  # Far from every centre, which only the unbounded f25 allows.
                weight = 1.0
            elif weight != heaviest:
                weight *= 1.0 - heaviest**10
            total += weight * (table[part, 2] * results[part, row] + table[part, 3])
            total_weight += weight
        values[row] = total / total_weight
