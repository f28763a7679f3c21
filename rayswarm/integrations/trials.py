"""An `Optimizer` for tools that hand out one trial at a time, and have no fixed budget."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from rayswarm.experiment.optimizer import Optimizer
from rayswarm.numerics.random import new_stream
from rayswarm.problems.variables import Choice, Integer, Real, index_of

Params = dict[Hashable, Any]


class Parameter(NamedTuple):
    """One of a tool's parameters as a variable, and the ways between their values."""

    variable: Real | Integer | Choice
    to_tool: Callable[[Any], Any] = lambda value: value
    from_tool: Callable[[Any], Any] = lambda value: value

    @classmethod
    def stepped(cls, low: float, high: float, step: float, kind: type) -> "Parameter":
        """`low`, `low + step` and so on."""
        steps = Integer(0, math.floor((high - low) / step + 1e-9))
        return cls(
            steps,
            lambda count: kind(min(low + count * step, high)),
            lambda value: round((value - low) / step),
        )

    def holds(self, value: Any) -> bool:
        if isinstance(self.variable, Choice):
            return index_of(value, tuple(self.variable.options)) is not None
        return self.variable.low <= self.from_tool(value) <= self.variable.high


class Trials:
    """Suggests parameters and hears what came of them. Values are to be minimized.

    When its budget is spent it begins again, with twice as much and all that it has heard.

    Args:
        history: Finished trials, with NaN for a failure.
        settings: For each `Optimizer`.
    """

    def __init__(
        self,
        parameters: Mapping[Hashable, Parameter],
        history: list[tuple[Params, float]],
        settings: dict[str, Any],
    ) -> None:
        self.history = history
        self._parameters, self._settings = dict(parameters), settings
        self._optimizer: Optimizer | None = None
        self._out: dict[Hashable, dict[str, Any]] = {}  # By trial.
        self._returned: deque[dict[str, Any]] = deque()
        self.exhausted = False

    def suggest(self, trial: Hashable) -> Params | None:
        """None while values have to come first, or once every point has been tried."""
        if self._optimizer is None or (self._optimizer.done and not self.exhausted):
            self._begin()
        assert self._optimizer is not None
        points = [self._returned.popleft()] if self._returned else self._optimizer.ask(1)
        if not points:
            return None
        self._out[trial] = points[0]
        return self._to_tool(points[0])

    def hear(self, trial: Hashable, params: Params, value: float) -> None:
        """What a trial really used, which need not be what it was given."""
        asked, point = self._out.pop(trial, None), self._from_tool(params)
        if asked is not None:
            given = self._to_tool(asked)
            if all(_same(params[key], given[key]) for key in given.keys() & params.keys()):
                # A trial that failed early, or had no use for a parameter, took only some.
                point, params = asked, given
            else:
                self._returned.append(asked)
        if point is not None:
            self.history.append((params, value))
            if self._optimizer is not None:
                self._optimizer.tell([point], [value])

    def close(self) -> None:
        if self._optimizer is not None:
            self._optimizer.close()

    def _begin(self) -> None:
        self.close()
        self._out.clear()
        self._returned.clear()
        settings = dict(self._settings)
        known = [(self._from_tool(params), value) for params, value in self.history]
        if known := [(point, value) for point, value in known if point is not None]:
            settings["known"] = tuple(map(list, zip(*known, strict=True)))
            # With the same seed it would repeat its first points.
            if isinstance(seed := settings.get("seed"), int):
                settings["seed"] = int(new_stream(seed, len(known))[0])
        while settings["max_evals"] <= len(known):
            settings["max_evals"] *= 2
        settings["max_evals"] -= len(known)
        bounds = {str(at): each.variable for at, each in enumerate(self._parameters.values())}
        self._optimizer = Optimizer(bounds, **settings)
        self.exhausted = self._optimizer.done

    def _to_tool(self, point: dict[str, Any]) -> Params:
        pairs = zip(self._parameters.items(), point.values(), strict=True)
        return {key: each.to_tool(value) for (key, each), value in pairs}

    def _from_tool(self, params: Params) -> dict[str, Any] | None:
        """None unless it is a point of this space."""
        if not all(k in params and each.holds(params[k]) for k, each in self._parameters.items()):
            return None
        items = enumerate(self._parameters.items())
        return {str(at): each.from_tool(params[key]) for at, (key, each) in items}


def _same(one: Any, other: Any) -> bool:
    return one is other or bool(np.array_equal(one, other))
