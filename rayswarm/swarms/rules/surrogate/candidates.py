"""Points that a model is asked about. Few of them will be evaluated."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.matrices import inverse_root, product
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.process import Process

# In model coordinates: the radii of a cloud.
_NARROWEST_CLOUD, _WIDEST_CLOUD = 0.12, 1.5
# As shares of the range: a cloud's longest axis, and the steps along a coordinate.
_LONGEST_CLOUD = 2.0
_SHORTEST_HOP, _LONGEST_HOP = 0.03, 0.3
# As shares of the range: the radii of the steps from points that have a value.
_SHORTEST_STEP, _LONGEST_STEP = 0.02, 1.0


def cloud(model: Process, box: Box, centre: Floats, count: int) -> Floats:
    """Features: normal samples of many sizes, in the shape that the model has learned."""
    dim = len(centre)
    overhang = product(model.axes, model.axes.T) / (_LONGEST_CLOUD * _LONGEST_CLOUD)
    root = inverse_root(np.eye(dim) + overhang)
    axes = model.axes if root is None else product(root, model.axes)
    radii = box.log_uniform(_NARROWEST_CLOUD, _WIDEST_CLOUD, count, 1) / np.sqrt(dim)
    return centre + radii * product(box.normal(count, dim), axes)


def hops(box: Box, centre: Floats, count: int) -> Floats:
    """Long steps along a few coordinates, as in DYCORS (Regis and Shoemaker, 2013)."""
    chances = box.uniform(count, box.dim)
    moved = (chances < 1 / box.dim) | (chances == chances.min(axis=1, keepdims=True))
    lengths = box.log_uniform(_SHORTEST_HOP, _LONGEST_HOP, count, 1)
    points = centre + moved * lengths * box.normal(count, box.dim)
    if (choices := box.option_counts > 0).any():  # No option is nearer than another.
        points = np.where(moved & choices, box.uniform(count, box.dim), points)
    return points


def steps_from(box: Box, centres: Floats, count: int) -> Floats:
    """Normal samples of many sizes, around each of the `(k, D)` centres in turn."""
    radii = box.log_uniform(_SHORTEST_STEP, _LONGEST_STEP, count, 1) / np.sqrt(box.dim)
    return centres[np.arange(count) % len(centres)] + radii * box.normal(count, box.dim)
