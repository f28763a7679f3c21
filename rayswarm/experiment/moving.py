"""A stored experiment whose project folder is no longer where it was."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rayswarm.errors import InputError


def rebased(
    stored: dict[str, Any], base_dir: str | os.PathLike[str] | None, was: str | None, now: Path
) -> dict[str, Any]:
    """With its paths under `base_dir`, or else wherever its files are found.

    That is the old folder, the one that moved along with the run directory from `was` to `now`,
    or the working directory.
    """
    old = Path(stored.get("base_dir", "."))
    if base_dir is not None:
        if not (new := Path(base_dir).expanduser().absolute()).is_dir():
            raise InputError(f"base_dir is {new}, which is not a folder")
        return moved(stored, new)
    places = [old, Path.cwd()]
    if was is not None:
        places.insert(1, Path(os.path.normpath(now / os.path.relpath(old, was))))
    for place in places:
        record = moved(stored, place)
        if place.is_dir() and all((place / file).exists() for file in _code_files(record)):
            return record
    missing = next((old / file for file in _code_files(stored) if not (old / file).exists()), old)
    raise InputError(
        f"this run needs {missing}, which is gone; name the folder that the project is in now "
        "with base_dir, or --base-dir"
    )


def moved(record: dict[str, Any], base_dir: Path) -> dict[str, Any]:
    return _moved(record, Path(record.get("base_dir", ".")), base_dir)


def _moved(value: Any, old: Path, new: Path) -> Any:
    if isinstance(value, dict):
        # The objective's arguments are the user's own text, whatever they look like.
        return {k: item if k == "args" else _moved(item, old, new) for k, item in value.items()}
    if isinstance(value, list):
        return [_moved(item, old, new) for item in value]
    if isinstance(value, str) and old.is_absolute():
        for root in (str(old), os.path.realpath(old)):
            if value == root or (value.startswith(root + os.sep) and ".py:" in value):
                return str(new) + value[len(root) :]
    return value


def _code_files(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from () if name == "args" else _code_files(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _code_files(item, key)
    elif isinstance(value, str) and key != "command":
        file = value.strip().rpartition(":")[0]
        yield from [os.path.expanduser(file)] if file.lower().endswith(".py") else ()
