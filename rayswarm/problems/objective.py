"""The one place where a user's function is called, and where its faults are handled."""

import math
import shutil
import tempfile
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numba.extending import is_jitted

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.compile import kernel
from rayswarm.numerics.fitness import NO_FITNESS, set_fitness
from rayswarm.problems.constraints import Constraint, compile_constraints, read_constraints
from rayswarm.problems.problem import Problem
from rayswarm.problems.programs.program import Program
from rayswarm.problems.returns import WrongReturn, read_outputs, read_value, read_values
from rayswarm.problems.space import Space
from rayswarm.processes.randomness import is_first_copy, reseed
from rayswarm.processes.sandbox import EvaluationFailed, RunnerLost, Sandbox
from rayswarm.processes.signals import raised_by_handler
from rayswarm.processes.strictness import Strictness

# What the function is given: one point, `(n, D)` or `(D, n)`.
Form = Literal["point", "rows", "columns"]

_FLOAT = np.dtype(np.float64)
_LARGEST = np.finfo(np.float64).max
_UNCONSTRAINED = np.zeros(0)
# Code that was once a script gives up with `sys.exit`.
_FAULTS = Exception, SystemExit


@kernel
def _fill_fitness(values: Floats, violation: Floats, sign: float, fitness: Floats) -> None:
    for row in range(len(values)):
        excess = violation[row] if len(violation) else 0.0
        if np.isnan(values[row]) or np.isnan(excess):
            set_fitness(fitness, row, NO_FITNESS)
        else:
            set_fitness(fitness, row, (min(excess, _LARGEST), sign * values[row]))


def _load_kernels() -> None:
    _fill_fitness(np.zeros(1), _UNCONSTRAINED, 1.0, np.empty((1, 2)))


class Failure(NamedTuple):
    """An error that `on_error="skip"` turned into NaN, as text."""

    kind: str
    message: str
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(type(error).__name__, str(error), "".join(traceback.format_exception(error)))


class Leading(NamedTuple):
    """What came of the first `k` points of a batch."""

    fitness: Floats  # (k, 2)
    outputs: Floats  # (k, M)
    ends: list[float]  # When each finished, by `time.time`. One entry if they finished together.
    failures: dict[int, Failure]  # By row.
    error: BaseException | None  # What the next point raised.


@dataclass(eq=False)
class Objective:
    """A function with its space and constraints. It pickles if the user's own objects do.

    Attributes:
        function: A `Problem`, or anything callable as `function(x, *args)`.
        on_error: Whether a failed evaluation ends the run or counts as NaN.
        eval_timeout: The seconds that one point may take. It is evaluated in a child process.
        outputs: If there are any, the function takes one point and returns a mapping with these
            names. The first is the value that is optimized.
    """

    function: Callable[..., Any]
    space: Space
    sense: Literal["min", "max"] = "min"
    args: tuple[Any, ...] = ()
    form: Form = "point"
    constraints: tuple[Constraint, ...] = ()
    equality_tol: float = 1e-6
    on_error: Literal["raise", "skip"] = "raise"
    eval_timeout: float | None = None
    outputs: tuple[str, ...] = ()

    _sandbox = None
    # Of a copy in another process: what is an error in the user's own process, and whether its
    # random generators are still as they were copied.
    _strictness = None
    _replays = False

    @classmethod
    def of(cls, problem: Problem, seed: int) -> "Objective":
        """A built-in problem, as the run with this seed sees it."""
        return cls(
            problem.seeded(seed),
            Space.of(
                problem.bounds, start_bounds=problem.start_bounds, integrality=problem.integrality
            ),
            problem.sense,
            constraints=read_constraints(problem.constraints),
            equality_tol=problem.equality_tol,
        )

    @property
    def constrained(self) -> bool:
        return bool(self.constraints)

    @property
    def files(self) -> list[Path]:
        """The user's files, other than imported modules, that a worker elsewhere needs."""
        return self.function.command.files if isinstance(self.function, Program) else []

    @property
    def isolated(self) -> bool:
        """Whether points are evaluated in a child process."""
        return self.eval_timeout is not None or isinstance(self.function, Program)

    def native(self) -> tuple[Any, Floats] | None:
        """A compiled `function(points, data, values)` and its data, or None if Python is needed.

        The values are raw: no sign is applied. The data is valid while this object lives.
        """
        return None if self._native is None else self._native[:2]

    def evaluate(self, points: Floats) -> Floats:
        """The fitness, `(n, 2)`, of `(n, D)` points in true coordinates."""
        parts, done = [np.empty((0, 2))], 0
        while done < len(points):
            leading = self.evaluate_leading(points[done:], math.inf)
            if leading.error is not None:
                raise leading.error
            parts.append(leading.fitness)
            done += len(leading.fitness)
        return np.concatenate(parts)

    def evaluate_leading(self, points: Floats, seconds: float) -> Leading:
        """Evaluate points in order, and begin no further one after `seconds`.

        An error is handed back and not raised, so that the values before it are kept.
        """
        try:
            if self.isolated:
                return self._evaluate_in_child(points[0])
            if self._replays and not isinstance(self.function, Problem):
                reseed(self._users_objects)
            self._replays = False
            return self._evaluate_here(points, seconds)
        except BaseException as error:
            return Leading(np.empty((0, 2)), np.empty((0, len(self.outputs))), [], {}, error)

    def close(self) -> None:
        """End the child process, if there is one. A later evaluation starts another."""
        if self._sandbox is not None:
            self._sandbox.close()

    def __getstate__(self) -> dict[str, Any]:
        # What is cached belongs to this process.
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"_strictness": self._strictness or Strictness.here(), "_replays": True}

    @property
    def _users_objects(self) -> tuple[Any, ...]:
        return self.function, self.args, self.constraints

    @cached_property
    def _native(self) -> tuple[Any, ...] | None:
        function = self.function
        if self.constraints or self.outputs or self.isolated or self.form == "columns":
            return None
        if isinstance(function, Problem):
            return (function.function, function.data) if is_jitted(function.function) else None
        if not is_jitted(function):
            return None
        from rayswarm.problems.native import compile_objective

        return compile_objective(function, self.args, batch=self.form == "rows")

    @cached_property
    def _skipped(self) -> dict[bytes, Failure]:
        """The failures in the present call, by point."""
        return {}

    def _evaluate_here(self, points: Floats, seconds: float) -> Leading:
        if self._strictness is None or self._strictness.is_default:
            return self._call_functions(points, seconds)
        with self._strictness.applied():
            return self._call_functions(points, seconds)

    def _call_functions(self, points: Floats, seconds: float) -> Leading:
        if self.form != "point" or isinstance(self.function, Problem):
            values, ends, error = self._batch_values(points), [time.time()], None
        else:
            values, ends, error = self._leading_values(points, seconds)
            points = points[: len(values)]
        if self.outputs:
            outputs = values.reshape(len(points), len(self.outputs))
            values = outputs[:, 0].copy()
        else:
            outputs = np.empty((len(points), 0))
        constrained = self.constraints and len(points)
        violation = self.violation(points) if constrained else _UNCONSTRAINED
        fitness = np.empty((len(points), 2))
        _fill_fitness(values, violation, 1.0 if self.sense == "min" else -1.0, fitness)
        return Leading(fitness, outputs, ends, self._take_failures(points), error)

    def _take_failures(self, points: Floats) -> dict[int, Failure]:
        if not (skipped := self._skipped):
            return {}
        keys = enumerate(point.tobytes() for point in points)
        failures = {row: skipped[key] for row, key in keys if key in skipped}
        skipped.clear()
        return failures

    def _evaluate_in_child(self, point: Floats) -> Leading:
        if self._sandbox is None or self._sandbox.closed:
            reseeded = self._replays or not is_first_copy(self._users_objects)
            self._sandbox = Sandbox(self._prepare_child, self.eval_timeout, _load_kernels, reseeded)
        if isinstance(self.function, Program):
            return self._evaluate_program(self.function, self._sandbox, point)
        return self._ask_child(self._sandbox, point, None)

    def _evaluate_program(self, program: Program, sandbox: Sandbox, point: Floats) -> Leading:
        """Its folder is ours and not the child's, since it must outlast a time-out."""
        place = Path(tempfile.mkdtemp(dir=sandbox.scratch))
        try:
            leading = self._ask_child(sandbox, point, place)
        except Exception as error:
            if kept := program.keep(place, point, None, str(error)):
                error.args = (f"{error} Its folder is kept as {kept}.",)
            raise
        else:
            fitness = leading.fitness[0].tolist()
            cause = leading.failures[0].message if leading.failures else "a number was NaN"
            program.keep(place, point, None if tuple(fitness) == NO_FITNESS else fitness, cause)
            return leading
        finally:
            shutil.rmtree(place, ignore_errors=True)

    def _ask_child(self, sandbox: Sandbox, point: Floats, place: Path | None) -> Leading:
        try:
            fitness, outputs, failures = sandbox((point.tolist(), place))
        except RunnerLost as error:
            self._skip_or_raise(error, "The objective", point[None])
            fitness, outputs = [NO_FITNESS], [[np.nan] * len(self.outputs)]
            failures = self._take_failures(point[None])
        return Leading(np.array(fitness), np.array(outputs), [time.time()], failures, None)

    def _prepare_child(self) -> Callable[[Any], Any]:
        """Compile everything now, so that it does not count against the time-out."""
        if is_jitted(self.function):
            replace(self, constraints=(), eval_timeout=None).native()
        if self.constraints:
            compile_constraints()
        if isinstance(self.function, Problem):
            self.function(self.space.decode(self.space.start_low))
        return self._answer_parent

    def _answer_parent(self, request: tuple[list[float], Any]) -> tuple[Any, ...]:
        point, place = request
        if isinstance(self.function, Program):
            self.function.place = place
        leading = self._evaluate_here(np.array([point]), math.inf)
        if leading.error is not None:
            raise leading.error
        return leading.fitness.tolist(), leading.outputs.tolist(), leading.failures

    def _leading_values(
        self, points: Floats, seconds: float
    ) -> tuple[Floats, list[float], BaseException | None]:
        function, args, names, clock = self.function, self.args, self.outputs, time.time
        values: list[Any] = []
        ends: list[float] = []
        deadline = clock() + seconds
        try:
            # The function may write into its argument or keep it, so it gets a copy of its own.
            for point in points.copy():
                try:
                    value = function(point, *args) if args else function(point)
                except _FAULTS as error:
                    row = len(values)
                    self._skip_or_raise(error, "The objective", points[row : row + 1])
                    value = dict.fromkeys(names, np.nan) if names else np.nan
                if names:
                    value = read_outputs(value, names)
                elif not isinstance(value, float):
                    value = read_value(value)
                values.append(value)
                ends.append(now := clock())
                if now > deadline:
                    break
        except BaseException as error:
            return np.array(values[: len(ends)], np.float64), ends, error
        return np.array(values), ends, None

    def _batch_values(self, points: Floats) -> Floats:
        columns = self.form == "columns"
        try:
            # Either way each point is contiguous, so numpy sums it alike in a batch of any size.
            values = self.function(points.copy().T if columns else points.copy(), *self.args)
        except _FAULTS as error:
            self._skip_or_raise(error, "The objective", points)
            if len(points) == 1:
                return np.full(1, np.nan)
            # Only the points that fail by themselves are skipped, however they were batched.
            return np.concatenate([self._batch_values(point[None]) for point in points])
        if type(values) is np.ndarray and values.dtype is _FLOAT and values.shape == (len(points),):
            return values
        return read_values(values, len(points), columns)

    def violation(self, points: Floats) -> Floats:
        violation = np.zeros(len(points))
        for constraint in self.constraints:
            if constraint.matrix is not None or self.form == "columns":
                self._add_violation(constraint, points, violation)
            else:
                for row in range(len(points)):
                    self._add_violation(constraint, points[row : row + 1], violation[row : row + 1])
        return violation

    def _add_violation(self, constraint: Constraint, points: Floats, violation: Floats) -> None:
        try:
            constraint.add_violation(points, self.form == "columns", self.equality_tol, violation)
        except _FAULTS as error:
            self._skip_or_raise(error, "A constraint", points)
            if len(points) == 1:
                violation[0] = np.nan
                return
            for row in range(len(points)):
                self._add_violation(constraint, points[row : row + 1], violation[row : row + 1])

    def _skip_or_raise(self, error: BaseException, who: str, points: Floats) -> None:
        if isinstance(error, WrongReturn) or raised_by_handler(error):
            raise error
        if self.on_error == "skip":
            if len(points) == 1:
                self._skipped.setdefault(points[0].tobytes(), Failure.of(error))
            return
        where = f"at x = {self.space.describe(points[0])}"
        if len(points) > 1:
            where = f"on a batch of {len(points)} points, the first {where}"
        note = f"{who} failed {where}. With on_error='skip', such points count as NaN."
        if isinstance(error, EvaluationFailed):
            error.args = (f"{error}. {note}",)
        else:
            error.add_note(note)
        raise error
