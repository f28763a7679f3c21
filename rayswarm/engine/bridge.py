"""Connects a subswarm's kernels to the objective, compiled or not."""

import ctypes
from collections.abc import Callable

import numpy as np

from rayswarm.numerics.arrays import Floats
from rayswarm.numerics.calls import address_of
from rayswarm.problems.objective import Objective
from rayswarm.swarms.swarm import Gate, Status
from rayswarm.swarms.workspace import Workspace

# Takes `(n, D)` points in true coordinates, and returns their `(n, 2)` fitness.
Evaluator = Callable[[Floats], Floats]

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)
# In coordinates: a compiled objective's batch stays in the cache, any other's in memory.
_COMPILED_BATCH, _LARGEST_BATCH = 2048, 2**26


class _Listener:
    """The Python end of the callback. It is apart from `Bridge` to avoid a reference cycle."""

    gate: Gate
    error: BaseException | None = None

    def __init__(self, evaluate: Evaluator, status: Status) -> None:
        self.evaluate, self.status = evaluate, status

    def __call__(self, count: int) -> None:
        try:
            self.gate.results[:count] = self.evaluate(self.gate.points[:count])
            self.status.failed = False
        except BaseException as error:  # It cannot cross the kernel, so it waits for `check`.
            self.error = error


class Bridge:
    """Owns a `Gate`. `evaluate`, if given, is used in place of the objective."""

    def __init__(
        self,
        objective: Objective,
        evaluate: Evaluator | None,
        status: Status,
        champion: Floats,
        workspace: Workspace,
    ) -> None:
        space, self._workspace = objective.space, workspace
        self._native = None if evaluate else objective.native()
        self._listener = _Listener(evaluate or objective.evaluate, status)
        self._callback = _CALLBACK(self._listener)
        status.callback = ctypes.c_void_p.from_buffer(self._callback).value
        status.compiled = address_of(self._native[0]) if self._native else 0
        status.sign = 1.0 if objective.sense == "min" else -1.0
        status.constrained = objective.constrained
        limits = np.array([space.low, space.high, space.true_low, space.true_high])
        # Copies, since a read-only array would be another type to the kernels.
        data = np.array(self._native[1] if self._native else [], dtype=np.float64)
        empty = np.empty((0, space.dim)), np.empty(0, np.int64), np.empty(0), np.empty((0, 2))
        self._listener.gate = Gate(
            limits,
            workspace.box.reshape(2, -1),
            space.special.copy(),
            data,
            *empty,
            champion,
        )

    def gate(self, batch: int) -> Gate:
        """The gate, made wide enough for this many points at once. It replaces any earlier one."""
        gate = self._listener.gate
        dim = gate.points.shape[1]
        batch = max(1, min(batch, (_COMPILED_BATCH if self._native else _LARGEST_BATCH) // dim))
        if batch > len(gate.points):
            gate = self._listener.gate = gate._replace(
                points=self._workspace.points(batch),
                rows=np.empty(batch, np.int64),
                values=np.empty(batch),
                results=np.empty((batch, 2)),
            )
        return gate

    def check(self) -> None:
        """Raise what the objective raised."""
        listener = self._listener
        if listener.status.failed:
            # With no error, a signal came just before the callback could catch it.
            error, listener.error = listener.error or KeyboardInterrupt(), None
            raise error
