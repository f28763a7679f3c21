"""`status.json`: how a run stands right now, for another terminal. It is gone once the run ends."""

import contextlib
import json
import os
import socket
import time
from pathlib import Path
from typing import Any

from rayswarm.engine.state import RunState
from rayswarm.problems.named import params_of
from rayswarm.problems.variables import stored_params

FILE = "status.json"

_SECONDS_BETWEEN_BEATS = 1.0


class Heartbeat:
    """Rewrites the file now and then. A disk that refuses it does not trouble the run."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / FILE
        self._written = 0.0
        self._origin: tuple[float, float] | None = None  # The pace leaves out the start.

    def beat(self, state: RunState, elapsed: float, workers: tuple[int, int]) -> None:
        now = time.time()
        if now - self._written < _SECONDS_BETWEEN_BEATS:
            return
        fraction, end = state.fraction(elapsed), None
        if self._origin is None and state.nfev:
            self._origin = now, fraction
        elif self._origin is not None and fraction > self._origin[1]:
            end = now + (1 - fraction) * (now - self._origin[0]) / (fraction - self._origin[1])
        space = state.plan.objective.space
        content = {
            "updated": now,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "nfev": state.nfev,
            "nit": state.nit,
            "x": state.x.tolist(),
            "params": space.names and stored_params(params_of(state.x, space)),
            "fun": str(state.fun),
            "violation": str(state.violation),
            "failures": dict(state.failures),
            "busy_workers": workers[0],
            "workers": workers[1],
            "expected_end": end,
        }
        self._written = now * bool(state.nfev)
        draft = self._path.with_name(f".{FILE}.draft")
        with contextlib.suppress(OSError):
            draft.write_text(json.dumps(content))
            draft.replace(self._path)

    def end(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()


def read_heartbeat(directory: Path) -> dict[str, Any] | None:
    try:
        return json.loads((directory / FILE).read_bytes())
    except (OSError, ValueError):
        return None
