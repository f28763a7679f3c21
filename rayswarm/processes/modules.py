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
from typing import Any, NamedTuple

import rayswarm


class SourceFile(NamedTuple):
    """One of the user's Python files, and the directory from which it is imported."""

    root: Path
    path: Path

    @property
    def relative_path(self) -> str:
        return self.path.relative_to(self.root).as_posix()


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this one."""
    libraries = [sysconfig.get_path("stdlib"), sysconfig.get_path("scripts"), *rayswarm.__path__]
    if any(file.startswith(library + os.sep) for library in libraries):
        return True
    return f"-packages{os.sep}" in file  # site-packages, or Debian's dist-packages.


def users_file(module: ModuleType | None) -> Path | None:
    """The module's file, if it is one of the user's own."""
    # Not getattr, which would wake modules that load lazily.
    file = getattr(module, "__dict__", {}).get("__file__")
    if isinstance(file, str) and not is_installed(file) and os.path.isfile(file):
        return Path(os.path.abspath(file))
    return None


def imported_modules() -> dict[str, SourceFile]:
    """The source of each of the user's imported modules, by its name."""
    files = {}
    for name, module in sys.modules.copy().items():
        if path := users_file(module):
            files[name] = path
    # A package with compiled parts cannot work from a copy of its sources.
    compiled = {_top_package(name) for name, path in files.items() if path.suffix != ".py"}
    sources = {}
    for name, path in files.items():
        depth = name.count(".")
        if path.name == "__init__.py":
            depth += 1
        if _top_package(name) not in compiled and depth < len(path.parents):
            sources[name] = SourceFile(path.parents[depth], path)
    return sources


def modules_in(directory: Path) -> Iterator[Path]:
    """The files of the modules in a directory and in the packages below it."""
    for path in sorted(directory.glob("*.py")):
        if path.is_file():
            yield path
    for marker in sorted(directory.glob("*/__init__.py")):
        package = marker.parent
        if package.name != "rayswarm" and not package.is_symlink():
            yield from modules_in(package)


def _top_package(module_name: str) -> str:
    return module_name.partition(".")[0]


@dataclass
class ModuleFinder:
    """An import hook that finds modules by their files, which need not be on `sys.path`."""

    files: dict[str, Path]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.files:
            return None
        return importlib.util.spec_from_file_location(name, self.files[name])
