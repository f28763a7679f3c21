"""The way from kernels back to Python, for batches that they cannot answer themselves."""

import ctypes
from collections import Counter

import numpy as np

from rayswarm.engine.evaluation.batch import Batch, Evaluator, Halted, Part
from rayswarm.problems.objective import Failure
from rayswarm.swarms.swarm import Gate, Status
from rayswarm.swarms.together import Control

C_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)


class Callback:
    """Gives the points that a kernel has put in a subswarm's `Gate` to an evaluator.

    Attributes:
        gates: With each subswarm's status, by its number.
        failures: How often each subswarm's evaluations have failed, by the kind of error.
        examples: The first failure of each kind.
    """

    def __init__(self, evaluator: Evaluator, control: Control, enough: int, size: int) -> None:
        """Of a batch of at most `size` points, `enough` results will do, unless that is 0."""
        self._enough, self._size = enough, size
        self.gates: dict[int, tuple[Gate, Status]] = {}
        self.failures: dict[int, Counter[str]] = {}
        self.examples: dict[str, Failure] = {}
        self.failed = 0
        self._evaluator, self._control = evaluator, control
        self._error: BaseException | None = None

    def __call__(self, swarm: int, count: int) -> None:
        try:
            gate, status = self.gates[swarm]
            enough = self._enough if count <= self._size else 0
            batch = Batch(swarm, status.iteration, status.evals, gate.points[:count], enough)
            results, paid = gate.results[:count], []
            results.fill(np.inf)
            if enough:
                results[:, 1] = np.nan  # Tells a point that is under way from one without a value.
            try:
                for part in self._evaluator.evaluate(batch):
                    results[part.rows] = part.fitness
                    if part.paid:
                        paid.append(part)
                        count -= len(part.fitness)
                    if part.failures:
                        self._count_failures(swarm, part)
            except (Halted, KeyboardInterrupt):
                # To the rule it looks as if the budget had ended here.
                self._control.halted, status.until = True, status.iteration
                status.limit = status.evals + len(results)
                status.allowance = status.limit - count
            if count:  # The kernel counts every row, so take off those that cost nothing.
                status.evals -= count
                status.limit -= count
                status.nan_count -= _without_value(results) - sum(
                    _without_value(part.fitness) for part in paid
                )
            status.failed = False
        except BaseException as error:  # It cannot cross the kernel, so it waits for `check`.
            self._error = error

    def check(self, status: Status) -> None:
        """Raise what the objective raised."""
        if status.failed:
            # With no error, a signal came just before the callback could catch it.
            error, self._error = self._error or KeyboardInterrupt(), None
            raise error

    def _count_failures(self, swarm: int, part: Part) -> None:
        self.failed += len(part.failures)
        for failure in part.failures.values():
            self.failures.setdefault(swarm, Counter())[failure.kind] += 1
            self.examples.setdefault(failure.kind, failure)


def _without_value(fitness: np.ndarray) -> int:
    return int((fitness[:, 0] == np.inf).sum())
