"""Tells the user's modules from installed ones, and makes them importable in another process."""

import functools
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import rayswarm


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this one."""
    libraries = [sysconfig.get_path("stdlib"), sysconfig.get_path("scripts"), *rayswarm.__path__]
    return "-packages" + os.sep in file or file.startswith(tuple(d + os.sep for d in libraries))


def users_file(module: ModuleType | None) -> Path | None:
    """The module's file, if it is one of the user's own."""
    # Not getattr, which would wake modules that load lazily.
    file = getattr(module, "__dict__", {}).get("__file__")
    if isinstance(file, str) and not is_installed(file) and os.path.isfile(file):
        return Path(os.path.abspath(file))
    return None


def imported_modules() -> Iterator[tuple[str, tuple[Path, Path]]]:
    """The name, import directory and file of each of the user's imported modules."""
    files = {
        name: file for name, module in sys.modules.copy().items() if (file := users_file(module))
    }
    # A package with compiled parts cannot work from a copy of its sources.
    compiled = {name.partition(".")[0] for name, path in files.items() if path.suffix != ".py"}
    for name, path in files.items():
        depth = name.count(".") + (path.name == "__init__.py")
        if name.partition(".")[0] not in compiled and depth < len(path.parents):
            yield name, (path.parents[depth], path)


def modules_in(directory: Path) -> Iterator[Path]:
    """The modules in a directory and in the packages below it."""
    yield from (path for path in sorted(directory.glob("*.py")) if path.is_file())
    for marker in sorted(directory.glob("*/__init__.py")):
        if marker.parent.name != "rayswarm" and not marker.parent.is_symlink():
            yield from modules_in(marker.parent)


@dataclass
class ModuleFinder:
    """Finds modules by their files, since one that was loaded by path is not on `sys.path`."""

    files: dict[str, Path]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.files:
            return None
        return importlib.util.spec_from_file_location(name, self.files[name])
