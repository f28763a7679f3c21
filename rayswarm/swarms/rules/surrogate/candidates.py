"""Points that a model is asked about, in unit coordinates. Few of them will be evaluated."""

import numpy as np

from rayswarm.numerics.arrays import Bools, Floats
from rayswarm.numerics.matrices import inverse_root, product
from rayswarm.swarms.rules.surrogate.box import Box
from rayswarm.swarms.rules.surrogate.process import Process

_NEWTON_STEPS = 10
_DAMPING_FACTOR = 4.0
# In model coordinates: how far a descent goes, and the radii of a cloud.
_TRUSTED = 2.0
_NARROWEST_CLOUD, _WIDEST_CLOUD = 0.12, 1.5
# As shares of the range: a cloud's longest axis, and the steps along a coordinate.
_LONGEST_CLOUD = 2.0
_SHORTEST_HOP, _LONGEST_HOP = 0.03, 0.3


def descent(model: Process, box: Box, start: Floats, fixed: Bools) -> Floats:
    """The `(k, D)` path of damped Newton steps down the model's mean. It begins with `start`."""
    low, high = np.where(fixed, start, box.low), np.where(fixed, start, box.high)
    metric, path, origin = model.metric, [start], model.to_model(start[None])[0]
    value, gradient, hessian = model.expand(origin)
    damping = 3 * np.sqrt(np.square(gradient).sum()) / _TRUSTED
    for _ in range(_NEWTON_STEPS):
        bowl = product(product(metric, hessian + damping * np.eye(box.dim)), metric.T)
        step = bounded_step(bowl, product(metric, gradient), low - path[-1], high - path[-1])
        damping *= _DAMPING_FACTOR
        if step is None:
            continue
        point = np.clip(path[-1] + step, low, high)
        place = model.to_model(point[None])[0]
        if np.square(place - origin).sum() > _TRUSTED * _TRUSTED:
            continue
        if (there := model.expand(place))[0] < value:
            value, gradient, hessian = there
            damping /= _DAMPING_FACTOR * _DAMPING_FACTOR
            path.append(point)
    return np.array(path)


def bounded_step(hessian: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats | None:
    """Toward a quadratic's minimum, sliding along each wall that it meets. None for a saddle."""
    step = np.zeros(len(gradient))
    free = (low < high) & np.where(gradient > 0, low < 0, high > 0)
    while free.any():
        if (root := inverse_root(hessian[free][:, free])) is None:
            return None
        way = np.zeros(len(step))
        way[free] = -product(root.T, product(root, (gradient + product(hessian, step))[free]))
        room = np.where(way > 0, high, low) - step
        reach = np.divide(room, way, out=np.ones(len(way)), where=abs(way) > abs(room))
        wall = reach.argmin()
        step += reach[wall] * way
        if reach[wall] == 1:
            break
        step[wall], free[wall] = (high if way[wall] > 0 else low)[wall], False
    return step


def cloud(model: Process, box: Box, centre: Floats, count: int) -> Floats:
    """Normal samples of many sizes, in the shape that the model has learned."""
    overhang = product(model.axes, model.axes.T) / (_LONGEST_CLOUD * _LONGEST_CLOUD)
    root = inverse_root(np.eye(box.dim) + overhang)
    axes = model.axes if root is None else product(root, model.axes)
    radii = box.log_uniform(_NARROWEST_CLOUD, _WIDEST_CLOUD, count, 1) / np.sqrt(box.dim)
    return centre + radii * product(box.normal(count, box.dim), axes)


def hops(box: Box, centre: Floats, count: int) -> Floats:
    """Long steps along a few coordinates, as in DYCORS (Regis and Shoemaker, 2013)."""
    chances = box.uniform(count, box.dim)
    moved = (chances < 1 / box.dim) | (chances == chances.min(axis=1, keepdims=True))
    lengths = box.log_uniform(_SHORTEST_HOP, _LONGEST_HOP, count, 1)
    return centre + moved * lengths * box.normal(count, box.dim)
