"""The best point of the models within some reach, by sequential quadratic programming."""

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.matrices import product
from rayswarm.numerics.quadratic import constrained_step
from rayswarm.swarms.rules.surrogate.process import Process

_NEWTON_STEPS = 10
_DAMPING_FACTOR = 4.0
# In model coordinates: how far a descent without constraints goes.
_TRUSTED = 2.0
# Under constraints: the steps toward one goal, and the shares of a step that are tried.
_CONSTRAINED_STEPS = 5
_SHARES = np.array([1.0, 0.5, 0.2, 0.05])
# A descent has arrived when a step is this share of its way so far, or of its reach.
_ARRIVED = 1e-5


def descent(model: Process, start: Floats, low: Floats, high: Floats) -> Floats:
    """Where damped Newton steps down the model's mean lead from `start`."""
    metric, here, origin = model.metric, start, model.to_model(start[None])[0]
    only_value, no_limits = np.eye(model.columns)[0], (np.empty((0, len(start))), np.empty(0))
    (value, *_), (gradient, *_), hessian = model.expand(origin, only_value)
    damping = 3 * np.sqrt(np.square(gradient).sum()) / _TRUSTED
    for _ in range(_NEWTON_STEPS):
        bowl = product(product(metric, hessian + damping * np.eye(len(start))), metric.T)
        bounds = low - here, high - here
        found = constrained_step(bowl, product(metric, gradient), *no_limits, *bounds)
        damping *= _DAMPING_FACTOR
        if found is None:
            continue
        point = np.clip(here + found.step, low, high)
        place = model.to_model(point[None])[0]
        if np.square(place - origin).sum() > _TRUSTED * _TRUSTED:
            continue
        if np.square(found.step).sum() <= _ARRIVED**2 * np.square(here - start).sum():
            break
        values, gradients, curvature = model.expand(place, only_value)
        if values[0] < value:
            value, gradient, hessian = values[0], gradients[0], curvature
            damping /= _DAMPING_FACTOR * _DAMPING_FACTOR
            here = point
    return here


class ConstrainedDescent:
    """Finds the lowest modelled value at which the modelled constraints hold.

    Args:
        centre: `(F,)`, an evaluated point.
        numbers: Its `targets`. The models are shifted to agree with them.
        room: How far inside its limit each excess can be.
    """

    def __init__(self, model: Process, centre: Floats, numbers: Floats, room: Floats) -> None:
        self._model, self._centre, self._room = model, centre, room
        self._shift = numbers - model.means(model.to_model(centre[None]))[0]
        # Of the value and of each excess, as the last step found them.
        self._lagrangian_weights = self._merit_weights = np.eye(model.columns)[0]

    def best_within(self, start: Floats, low: Floats, high: Floats, caution: float) -> Floats:
        """From `start`, within finite bounds.

        Args:
            caution: It stays inside each limit by this share of its distance from the centre.
        """
        model, point = self._model, np.clip(start, low, high)
        reach = np.sqrt(np.square(product((high - low)[None], model.metric)).sum())
        for _ in range(_CONSTRAINED_STEPS if reach > 0 else 0):
            place = model.to_model(point[None])[0]
            numbers, gradients, hessian = model.expand(place, self._lagrangian_weights)
            distance = np.sqrt(np.square(product((point - self._centre)[None], model.metric)).sum())
            margins = caution * distance * np.sqrt(np.square(gradients[1:]).sum(axis=1))
            shift = self._shift + np.concatenate([[0.0], np.minimum(margins, self._room)])
            step = self._step(numbers + shift, gradients, hessian, low - point, high - point, reach)
            if step is None:
                break
            step = self._best_share(point, step, shift) * step
            point = np.clip(point + step, low, high)
            moved = np.sqrt(np.square(product(step[None], model.metric)).sum())
            # At the centre the margins are 0, so go on from there even after a tiny step.
            if moved <= _ARRIVED * reach and (distance > 0 or moved == 0):
                break
        return point

    def _step(
        self,
        numbers: Floats,
        gradients: Floats,
        hessian: Floats,
        low: Floats,
        high: Floats,
        reach: float,
    ) -> Floats | None:
        """Damped just enough to have a minimum. The derivatives are in model coordinates."""
        metric, identity = self._model.metric, np.eye(len(low))
        slopes = product(gradients, metric.T)
        damping = 1e-2 * np.sqrt(np.square(gradients[0]).sum()) / reach + 1e-4 * abs(hessian).max()
        for _ in range(_NEWTON_STEPS):
            bowl = product(product(metric, hessian + (damping or 1.0) * identity), metric.T)
            if found := constrained_step(bowl, slopes[0], slopes[1:], numbers[1:], low, high):
                self._merit_weights = np.concatenate(
                    [[float(found.is_consistent)], 2 * found.multipliers]
                )
                if found.is_consistent:
                    self._lagrangian_weights = np.concatenate([[1.0], found.multipliers])
                return found.step
            damping = max(_DAMPING_FACTOR * damping, 0.02 * abs(hessian).max())
        return None

    def _best_share(self, point: Floats, step: Floats, shift: Floats) -> float:
        """Of a step, by the value plus the weighted violations."""
        model = self._model
        numbers = model.means(model.to_model(point + _SHARES[:, None] * step)) + shift
        numbers[:, 1:] = np.maximum(numbers[:, 1:], 0.0)
        return float(_SHARES[product(numbers, self._merit_weights).argmin()])
