"""Keeps signal handlers apart from the user's code, and from the processes that it forks."""

import os
import signal
import threading
import traceback
from typing import Any

# By signal: the handler that children must not inherit, and the one that they get for it.
_withheld: dict[int, tuple[Any, Any]] = {}
_forking = threading.local()


def withhold_handler(number: int, instead: Any = signal.SIG_DFL) -> None:
    """A child that is forked while this signal has its present handler gets `instead`."""
    _withheld[number] = signal.getsignal(number), instead


def raised_by_handler(error: BaseException) -> bool:
    """Whether this is a signal handler's `sys.exit`, and not that of the code it interrupted."""
    if not isinstance(error, SystemExit):
        return False
    handlers = map(signal.getsignal, signal.valid_signals())
    codes = {getattr(getattr(handler, "func", handler), "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))


def _block() -> None:
    # Python drops a signal that reaches a child before it runs, and a pool would wait for ever.
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, list(_withheld))


def _unblock() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _replace_handlers() -> None:
    for number, (handler, instead) in _withheld.items():
        if signal.getsignal(number) == handler:
            signal.signal(number, instead)
    _withheld.clear()
    _unblock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_block, after_in_parent=_unblock, after_in_child=_replace_handlers)
