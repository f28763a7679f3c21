"""Names with wildcards, such as `bbob/*`."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from rayswarm.errors import InputError


def is_pattern(name: object) -> bool:
    return isinstance(name, str) and ":" not in name and any(mark in name for mark in "*?[")


def matching(what: str, pattern: str, names: Iterable[str]) -> list[str]:
    """As in a shell, a wildcard does not match a slash: `*` is not every suite's problems."""
    folded = pattern.strip().lower()
    found = [it for it in names if it.count("/") == folded.count("/") and fnmatchcase(it, folded)]
    if not found:
        raise InputError(f"no {what} matches {pattern!r}; 'rayswarm list {what}s' gives the names")
    return found
