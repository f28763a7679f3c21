"""Ask and tell: the search of `minimize`, for someone who evaluates the points themselves."""

import math
import os
import weakref
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rayswarm.engine.evaluation.cache import given_points
from rayswarm.engine.storage.checkpoint import has_checkpoint
from rayswarm.engine.storage.files import local_directory
from rayswarm.engine.threaded import ThreadedExecutor
from rayswarm.errors import InputError
from rayswarm.experiment.minimize import optimize
from rayswarm.experiment.resume import resume
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.layouts import by_labels
from rayswarm.problems.named import ByName, params_of, rows_of
from rayswarm.problems.objective import Failure
from rayswarm.problems.returns import read_value

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# They are about calling an objective, which is the caller's business here.
_FOREIGN = (
    *("fun", "func", "args", "batch", "vectorized", "on_error", "eval_timeout"),
    *("executor", "address", "workers", "resources", "record_evaluations"),
)
# As a share of each range: a point that went through text or single precision is still itself.
_SAME_POINT = 1e-6


def told(x: Any) -> float:
    """Stands for the objective in the stored experiment."""
    raise NotImplementedError("the values of this run are told to an Optimizer")


class Optimizer:
    """Hands out points and takes their values, in any order and in any number of parts.

    The result is that of `minimize` with the same arguments. Any thread may call it.

    Args:
        bounds: As for `minimize`. With a mapping, points are dicts.
        sense: `"min"` or `"max"`.
        out: A run directory. If it holds a run, that is carried on, with the points still open.
        settings: The other search settings of `minimize`, such as `max_evals` and `parallel`.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        sense: str = "min",
        out: str | os.PathLike[str] | None = None,
        **settings: Any,
    ) -> None:
        for name in (name for name in _FOREIGN if name in settings):
            raise InputError(f"an Optimizer calls no objective, so it takes no {name}")
        if settings.get("parallel") == "auto":
            raise InputError("parallel must be a number here: how many points you evaluate at once")
        directory = None if out is None else local_directory(out)
        self._bounds = bounds
        self._executor = executor = ThreadedExecutor(directory)
        settings |= {"bounds": bounds, "executor": executor, "out": directory}
        settings |= {"on_error": "skip", "record_evaluations": True}
        if directory is not None and has_checkpoint(directory):
            executor.begin(partial(resume, directory, told, **settings))
        else:
            executor.begin(partial(optimize, sense, settings | {"fun": told}))
        self.close = weakref.finalize(self, executor.end)
        self._evaluator = executor.evaluator
        with self._evaluator.changed:
            executor.rest()
        self._objective = executor.plan.objective
        if self._objective.sense != sense:
            self.close()
            raise InputError(f"the run in {out} has sense={self._objective.sense!r}, not {sense!r}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the search, or it was closed."""
        return self._executor.outcome.done()

    @property
    def pending(self) -> Any:
        """The points that were handed out and have no value yet."""
        with self._evaluator.changed:
            return self._presented(self._evaluator.pending())

    def ask(self, n: int | None = None) -> Any:
        """Up to `n` new points, `(k, D)` or a list of dicts. Empty if values must come first."""
        if n is not None and not (isinstance(n, Integral) and n >= 0):
            raise InputError(f"n must be a number of points, not {n!r:.60}")
        with self._evaluator.changed:
            self._executor.rest()
            return self._presented(self._evaluator.ask(math.inf if n is None else n))

    def tell(self, points: Any, values: Any) -> None:
        """Give the values of some points, or of one. A failure is None, NaN or the exception.

        A point that was not asked for costs no budget. The search takes it in like a `known` one.
        """
        space, objective = self._objective.space, self._objective
        points = by_labels("a point", points, self._bounds)
        if isinstance(values, Mapping | str) or not np.iterable(values):
            points, values = [points], [values]
        points, values = list(points), list(values)
        if len(points) != len(values):
            raise InputError(f"there are {len(points):,} points and {len(values):,} values")
        if not points:
            return
        try:
            rows = space.read_start_points(rows_of(points, space))
        except InputError as error:
            raise InputError(str(error).replace("x0 ", "a point ", 1)) from None
        failures = [_failure_in(value) for value in values]
        numbers = [math.nan if f else read_value(v) for v, f in zip(values, failures, strict=True)]
        fitness = replace(objective, function=lambda _: numbers, form="rows").evaluate(rows)
        with self._evaluator.changed:
            self._executor.rest()
            strays = [
                each for each in zip(rows, fitness, failures, strict=True) if not self._told(*each)
            ]
            for point, own, _ in strays:
                reachable = space.decode(space.encode(point))
                self._executor.adopt(given_points(objective, reachable[None], own[None]))
            self._executor.rest()

    def result(self) -> "OptimizeResult":
        """The result, or before the search is `done`, the best so far."""
        from rayswarm.engine.result import Result, result_of

        executor = self._executor
        with self._evaluator.changed:
            executor.rest()
            result = (
                executor.outcome.result() if self.done else result_of(executor.observer.so_far())
            )
        sign, best = executor.plan.sign, None
        if executor.unasked and executor.plan.estimator is None:
            best = min(
                (row[0] for _, row in executor.unasked), key=lambda row: tuple(row["fitness"])
            )
        held = (math.inf,) * 2 if math.isnan(result.fun) else (result.violation, sign * result.fun)
        if best is None or tuple(best["fitness"]) >= held:
            return result
        # It came too late for the search to take it in.
        x, violation = best["point"].copy(), float(best["fitness"][0])
        late = {"x": x, "fun": sign * float(best["fitness"][1]), "violation": violation}
        return Result(
            result | late | {"params": result.params and params_of(x, self._objective.space)}
        )

    def _told(self, point: Floats, fitness: Floats, failure: Failure | None) -> bool:
        evaluator, space = self._evaluator, self._objective.space
        if evaluator.tell(point, fitness, failure):
            return True
        ranges = np.nan_to_num(space.true_high - space.true_low, posinf=0.0)
        for asked in evaluator.pending():
            near = _SAME_POINT * np.minimum(ranges, np.abs(asked) * 10)
            if (np.abs(asked - point) <= np.where(space.integrality, 0, near)).all():
                return evaluator.tell(asked, fitness, failure)
        return False

    def _presented(self, points: list[Floats]) -> Any:
        space = self._objective.space
        if isinstance(self._objective.function, ByName):
            return [params_of(point, space) for point in points]
        return np.array(points).reshape(-1, space.dim)


def _failure_in(value: Any) -> Failure | None:
    if isinstance(value, BaseException):
        return Failure.of(value)
    return Failure("Failed", "no value was told", "") if value is None else None
