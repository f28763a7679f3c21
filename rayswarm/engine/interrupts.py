"""Turns Ctrl-C and SIGTERM into a request to stop after the evaluations under way."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

from rayswarm.processes.signals import withhold_handler

# An evaluation can take hours, and a preempted machine has only seconds.
_GRACE_SECONDS = 2.0


class Interrupts:
    """A context in which the first signal sets `requested`.

    Within `breakable`, a second one, or the end of the grace time, raises `KeyboardInterrupt`.
    Handlers that the program installed itself are left alone, and a signal that would have
    ended the process still does so, when the context ends.
    """

    def __init__(self) -> None:
        self._received = 0
        self._breakable = False
        self._replaced: dict[int, Any] = {}
        self._timer: threading.Timer | None = None

    @property
    def requested(self) -> bool:
        return bool(self._received)

    def __enter__(self) -> "Interrupts":
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.default_int_handler, signal.SIG_DFL):
                    self._replaced[number] = signal.getsignal(number)
            self.claim()
        return self

    def claim(self) -> None:
        """Install the handlers, also after starting Ray has installed its own."""
        for number, before in self._replaced.items():
            signal.signal(number, self._handle)
            withhold_handler(number, signal.SIG_DFL if number == signal.SIGTERM else before)

    def __exit__(self, *error: object) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()
        for number, handler in self._replaced.items():
            signal.signal(number, handler)
        if self._replaced.get(self._received) == signal.SIG_DFL:
            signal.raise_signal(self._received)

    @contextlib.contextmanager
    def breakable(self) -> Iterator[None]:
        self._breakable = True
        try:
            yield
        finally:
            self._breakable = False

    def _handle(self, number: int, frame: object) -> None:
        if not self.requested:
            self._received = number
            arguments = threading.get_ident(), number
            self._timer = threading.Timer(_GRACE_SECONDS, signal.pthread_kill, arguments)
            self._timer.start()
        elif self._breakable:
            self._breakable = False
            raise KeyboardInterrupt
