"""A normal distribution that learns from ranked samples: the core of CMA-ES.

Equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016). It differs in
three ways. Samples come in mirrored, mutually orthogonal pairs (Wang, Emmerich and Bäck, 2014). A
Cholesky factor stands in for the eigendecomposition (Krause, Arbonès and Igel, 2016). In many
dimensions only the diagonal is learned (Ros and Hansen, 2008).
"""

from typing import Any, Self

import numpy as np

from rayswarm.numerics.arrays import Floats, Ints, copy_into
from rayswarm.numerics.bundle import Bundle
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.elementary import exp, log
from rayswarm.numerics.linear import add_scaled, cholesky, dot, fill_normal, rescale
from rayswarm.numerics.random import Stream
from rayswarm.swarms.rule import State

# Mirrored samples are less noisy than independent ones, so the tutorial's rates can be raised.
_RANK_MU_GAIN = 1.5
_DAMPING_GAIN = 0.7
# Making more directions than this orthogonal costs more than the rest of the sampling.
_ORTHOGONAL_BLOCK = 16

_SCALARS = np.dtype(
    [("population", int)]
    + [(name, float) for name in ("sigma", "mu_eff", "c_1", "c_mu", "c_c", "c_s", "d_s", "filled")]
)


class Gaussian(Bundle):
    """Sample 2k is `mean + sigma * scale * steps[k]`, and sample 2k + 1 is its mirror image."""

    mean: Floats  # (D,)
    scale: Floats  # (D,)
    covariance: Floats  # (D, D), of which the lower triangle is kept; (0, 0) if `scale` learns
    factor: Floats  # The same shape: its Cholesky factor.
    paths: Floats  # (2, D): the evolution paths of the step size and of the covariance
    weights: Floats  # (capacity,): by rank, negative for the worse half
    normals: Floats  # (capacity / 2, D): z
    steps: Floats  # (capacity / 2, D): y = factor @ z
    scalars: Any  # A record of type _SCALARS.

    @classmethod
    def new_state(cls, dim: int, capacity: int, full: bool) -> State:
        square, pairs = (dim, dim) if full else (0, 0), (capacity // 2, dim)
        shapes = (dim,), (dim,), square, square, (2, dim), (capacity,), pairs, pairs
        return dict(zip(cls._fields, [*map(np.zeros, shapes), np.zeros(1, _SCALARS)], strict=True))

    @classmethod
    def of(cls, state: State) -> Self:
        return cls(**{name: state[name] for name in cls._fields} | {"scalars": state["scalars"][0]})


@kernel
def reset(gaussian: Gaussian, population: int, sigma: float, scale: Floats) -> None:
    """Forget all but the mean, and set the weights and rates for an even population."""
    own, weights, dim = gaussian.scalars, gaussian.weights, scale.size
    own.population, own.sigma, own.filled = population, sigma, 0.0
    copy_into(gaussian.scale, scale)
    for row in range(dim):
        gaussian.paths[0, row] = gaussian.paths[1, row] = 0.0
    for row in range(len(gaussian.covariance)):
        for column in range(row + 1):
            gaussian.covariance[row, column] = gaussian.factor[row, column] = row == column

    gains = losses = 0.0
    for rank in range(population):
        weights[rank] = log((population + 1) / (2 * rank + 2))  # (49)
        gains += max(weights[rank], 0.0)
        losses -= min(weights[rank], 0.0)
    best, worst = weights[: population // 2], weights[population // 2 : population]
    mu = own.mu_eff = gains * gains / dot(best, best)
    own.c_s = (mu + 2) / (dim + mu + 5)  # (55)
    own.d_s = _DAMPING_GAIN * (1 + own.c_s + 2 * max(0.0, np.sqrt((mu - 1) / (dim + 1)) - 1))
    own.c_c = (4 + mu / dim) / (dim + 4 + 2 * mu / dim)  # (56)
    haste = 1.0 if len(gaussian.covariance) else (dim + 2) / 3
    own.c_1 = haste * 2 / ((dim + 1.3) * (dim + 1.3) + mu)  # (57)
    c_mu = haste * 2 * (mu - 1.75 + 1 / mu) / ((dim + 2) * (dim + 2) + mu)  # (58)
    own.c_mu = min(0.95 - own.c_1, _RANK_MU_GAIN * c_mu)
    negative = min(1 + own.c_1 / own.c_mu, 1 + 2 * losses * losses / dot(worst, worst) / (mu + 2))
    if len(gaussian.covariance):  # (52) keeps it positive definite; the diagonal needs no help.
        negative = min(negative, (1 - own.c_1 - own.c_mu) / (dim * own.c_mu))
    rescale(best, 1 / gains)
    rescale(worst, negative / losses)


@kernel
def draw(gaussian: Gaussian, stream: Stream, pair: int) -> None:
    """Fill `steps[pair]`. A generation's pairs are drawn in order."""
    z, y = gaussian.normals[pair], gaussian.steps[pair]
    fill_normal(stream, z)
    length = dot(z, z)
    for earlier in range(pair - pair % min(z.size, _ORTHOGONAL_BLOCK), pair):
        other = gaussian.normals[earlier]
        add_scaled(z, -dot(z, other) / dot(other, other), other)
    rescale(z, np.sqrt(length / dot(z, z)))
    copy_into(y, z)
    for row in range(len(gaussian.factor)):
        y[row] = dot(gaussian.factor[row, : row + 1], z)


@kernel(inline=True)
def deviation(gaussian: Gaussian, d: int) -> float:
    """The standard deviation of one coordinate."""
    variance = gaussian.covariance[d, d] if len(gaussian.covariance) else 1.0
    return gaussian.scalars.sigma * gaussian.scale[d] * np.sqrt(variance)


@kernel
def learn(gaussian: Gaussian, order: Ints, work: Floats) -> bool:
    """Adapt to a generation whose samples rank as `order`. False if the covariance broke down.

    `work` is scratch space, `(2, D)` or more.
    """
    own, dim = gaussian.scalars, gaussian.mean.size
    mean_z, mean_y = work[0], work[1]
    for d in range(dim):
        mean_z[d] = mean_y[d] = 0.0
    for rank in range(own.population // 2):
        pair = order[rank] // 2
        weight = -gaussian.weights[rank] if order[rank] % 2 else gaussian.weights[rank]
        add_scaled(mean_z, weight, gaussian.normals[pair])
        add_scaled(mean_y, weight, gaussian.steps[pair])  # (41)
    for d in range(dim):
        gaussian.mean[d] += own.sigma * gaussian.scale[d] * mean_y[d]  # (42)

    path_s, path_c = gaussian.paths[0], gaussian.paths[1]
    rescale(path_s, 1 - own.c_s)
    add_scaled(path_s, np.sqrt(own.c_s * (2 - own.c_s) * own.mu_eff), mean_z)  # (43)
    own.filled += own.c_s * (2 - own.c_s) * (1 - own.filled)  # The path's variance so far.
    squared = dot(path_s, path_s)
    expected = np.sqrt(dim) * (1 - 0.25 / dim + 1 / (21 * dim * dim))
    own.sigma *= exp(min(1.0, own.c_s / own.d_s * (np.sqrt(squared) / expected - 1)))  # (44)
    rescale(path_c, 1 - own.c_c)
    if squared < own.filled * dim * (2 + 4 / (dim + 1)):
        add_scaled(path_c, np.sqrt(own.c_c * (2 - own.c_c) * own.mu_eff), mean_y)  # (45)

    # (47): the change to the covariance, or to its diagonal, is gathered in `covariance`.
    full = len(gaussian.covariance) > 0
    covariance, kept = gaussian.covariance if full else work[:1], 1 - own.c_1
    for rank in range(own.population):
        kept -= own.c_mu * gaussian.weights[rank]
    if full:
        for row in range(dim):
            rescale(covariance[row], kept)
    else:
        for d in range(dim):
            covariance[0, d] = kept - 1
    _add_outer(covariance, own.c_1, path_c)
    for rank in range(own.population):
        pair, weight = order[rank] // 2, own.c_mu * gaussian.weights[rank]
        if weight < 0:
            weight *= dim / dot(gaussian.normals[pair], gaussian.normals[pair])  # (46)
        _add_outer(covariance, weight, gaussian.steps[pair])
    if full:
        return cholesky(covariance, gaussian.factor)
    for d in range(dim):
        change = exp(covariance[0, d] / 2)
        gaussian.scale[d] *= change
        path_c[d] /= change
    return True


@kernel
def _add_outer(matrix: Floats, weight: float, vector: Floats) -> None:
    """Add to a lower triangle or, if `matrix` is a single row, to a diagonal."""
    if len(matrix) == 1:
        for d in range(vector.size):
            matrix[0, d] += weight * vector[d] * vector[d]
        return
    for row in range(vector.size):
        factor, target = weight * vector[row], matrix[row]
        for column in range(row + 1):
            target[column] += factor * vector[column]
