"""Keeps signal handlers apart from the user's code, and from the processes that it forks."""

import os
import signal
import threading
import traceback
from typing import Any

# By signal: the handler that children must not inherit, and the one that they get for it.
_withheld: dict[int, tuple[Any, Any]] = {}
_forking = threading.local()  # Holds the thread's signal mask during a fork.


def withhold_handler(number: int, instead: Any = signal.SIG_DFL) -> None:
    """Keep forked children from inheriting this signal's present handler. They get `instead`."""
    _withheld[number] = signal.getsignal(number), instead


def raised_by_handler(error: BaseException) -> bool:
    """Whether this is a signal handler's `sys.exit`, and not that of the code it interrupted."""
    if not isinstance(error, SystemExit):
        return False
    handler_codes = set()
    for number in signal.valid_signals():
        handler = signal.getsignal(number)
        function = getattr(handler, "func", handler)  # It may be a `functools.partial`.
        handler_codes.add(getattr(function, "__code__", None))
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code in handler_codes for frame, _ in frames)


def _block_signals() -> None:
    # Python drops a signal that reaches a child before it runs, and a pool would wait for ever.
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, list(_withheld))


def _unblock_signals() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _replace_handlers() -> None:
    for number, (handler, instead) in _withheld.items():
        if signal.getsignal(number) == handler:
            signal.signal(number, instead)
    _withheld.clear()
    _unblock_signals()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_block_signals, after_in_parent=_unblock_signals, after_in_child=_replace_handlers
    )
