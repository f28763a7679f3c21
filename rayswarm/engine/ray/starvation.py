"""Notices user's code that waits for Ray tasks of its own, which could wait for ever.

An actor keeps the CPUs that it has reserved. So while our workers hold them all, no task starts.
"""

import _thread
import contextlib
import inspect
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator

import ray

_SECONDS_BETWEEN_LOOKS = 0.5
_RAY_WAITS = {inspect.unwrap(function).__code__ for function in (ray.get, ray.wait)}


class WaitsForRay(Exception):
    """The user's code waits for Ray, so the run must start again without reserving CPUs."""


class StarvationGuard:
    """Looks at a worker's threads now and then, and interrupts a wait for Ray."""

    def __init__(self, holds_cpus: bool) -> None:
        self._watching = self._tripped = False
        if holds_cpus:
            signal.signal(signal.SIGINT, signal.default_int_handler)  # It may have been ignored.
            threading.Thread(target=self._look_for_ever, daemon=True).start()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Raises `WaitsForRay` if the code inside was interrupted, whatever it made of that."""
        self._watching = True
        try:
            yield
        finally:
            self._watching = False
            if self._tripped:
                raise WaitsForRay from None

    def _look_for_ever(self) -> None:
        while True:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            if self._watching and _any_thread_waits_for_ray():
                self._tripped = True
                _thread.interrupt_main()


def _any_thread_waits_for_ray() -> bool:
    stacks = map(traceback.walk_stack, sys._current_frames().values())
    return any(frame.f_code in _RAY_WAITS for stack in stacks for frame, _ in stack)
