"""The errors that users meet."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """An argument or a file is wrong. The message names the cause and the fix, on one line."""


class RunError(RuntimeError):
    """A run that had started cannot go on."""


def check_platform() -> None:
    """Runs lock files and fork, and importing what does that would fail with no explanation."""
    if sys.platform == "win32":
        raise RunError("rayswarm does not run on Windows itself; use it under WSL, or on Linux")


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelled `what` (a key, a preset, a rule), with the nearest valid name."""
    names = list(known)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"unknown {what} {name!r}; did you mean {nearest[0]!r}?")
    shown = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    return InputError(f"unknown {what} {name!r}; choose from {shown}")
