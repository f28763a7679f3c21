"""The way between a trial's parameters and the unit coordinates that a model works in."""

import numpy as np

from rayswarm.integrations.trials import Parameters, Params, Trial, decode, encode
from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.random import Stream
from rayswarm.problems.space import Space
from rayswarm.problems.variables import Integer
from rayswarm.swarms.rules.surrogate.box import Box


def space_of(parameters: Parameters) -> Space:
    variables = [parameter.variable for parameter in parameters.values()]
    return Space.of(
        [(variable.low, variable.high) for variable in variables],
        integrality=[isinstance(variable, Integer) for variable in variables],
        log_scale=[variable.log for variable in variables],
        names=list(parameters),
    )


class Coordinates:
    """Places trials in a `Box`, and reads its points as parameters, for one fit of a model.

    A choice's options have no order, and a model needs one. They are lined up by their best
    trials, so that a short step from the best option leads to the next most promising one.

    Args:
        ranked: The finished trials, the best first.
    """

    def __init__(
        self, parameters: Parameters, space: Space, ranked: list[Trial], stream: Stream
    ) -> None:
        self._parameters, self._space = parameters, space
        kinds = np.zeros(space.dim, np.int64)
        kinds[space.special[:, 0]] = space.special[:, 1]
        limits = np.array([space.low, space.high, space.true_low, space.true_high])
        self.box = Box(stream, kinds, space.low, space.high - space.low, limits)
        self._orders = {
            name: self._order([int(trial.params[name]) for trial in ranked], int(parameter.count))
            for name, parameter in parameters.items()
            if parameter.is_choice
        }

    def points_of(self, trials: list[Trial]) -> Floats:
        """`(n, D)`, in unit coordinates."""
        rows = []
        for trial in trials:
            codes = encode(trial.params, self._parameters)
            for name, order in self._orders.items():
                codes[name] = order.index(int(codes[name]))
            rows.append(list(codes.values()))
        return self.box.to_unit(self._space.encode(np.reshape(rows, (-1, self.box.dim))))

    def params_of(self, point: Floats) -> Params:
        values = self._space.decode(self.box.to_search(point)).tolist()
        codes = dict(zip(self._parameters, values, strict=True))
        for name, order in self._orders.items():
            codes[name] = order[int(codes[name])]
        return decode(codes, self._parameters)

    def hold(self, fixed: Params) -> None:
        """Close the box around these values. From then on, every point has them."""
        params = {name: parameter.low for name, parameter in self._parameters.items()} | fixed
        point = self.points_of([Trial(0, params)])[0]
        held = [name in fixed for name in self._parameters]
        self.box.low[held] = self.box.high[held] = point[held]

    def _order(self, ranked_options: list[int], count: int) -> list[int]:
        """The best option, then those that no trial has had, then the rest."""
        tried = list(dict.fromkeys(ranked_options))
        untried = np.setdiff1d(np.arange(count), tried).astype(int)
        shuffled = untried[self.box.uniform(len(untried)).argsort()]
        return [*tried[:1], *shuffled.tolist(), *tried[1:]]
