"""An object, packed with the user's source files for a worker that does not share their disk."""

import contextlib
import functools
import hashlib
import importlib.util
import io
import logging
import os
import pickle
import socket
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FunctionType
from typing import Any

import ray
from ray import cloudpickle

import rayswarm
from rayswarm.errors import InputError, RunError

# Of the modules that lie beside the user's but have not been imported. Imported ones always go.
_MOST_SPARE_BYTES = 16 << 20


@dataclass(frozen=True)
class Shipment:
    """A pickle and the sources that it may import.

    Attributes:
        sources: For each directory that modules are imported from, their text by relative path.
        modules: The directory and relative path of each top-level module that the sender had
            imported, since one loaded from a file need not have that file's name.
        search_path: The sender's `sys.path`, without what belongs to its Python.
    """

    payload: bytes
    sources: dict[str, dict[str, bytes]]
    modules: dict[str, tuple[str, str]]
    search_path: list[str]
    working_directory: str
    version: str
    fingerprint: str

    @classmethod
    def pack(cls, content: object, files: Iterable[str | Path] = ()) -> "Shipment":
        """Pack `content` with `files`, the user's imported modules and the modules beside both."""
        payload = _pickled(content)
        imported = dict(_imported_modules())
        needed = [*imported.values(), *((p.parent, p) for p in map(_absolute, files))]
        sources: dict[str, dict[str, bytes]] = {}
        for root, path in needed:
            sources.setdefault(str(root), {})[path.relative_to(root).as_posix()] = path.read_bytes()
        room = _MOST_SPARE_BYTES
        for directory, texts in sources.items():
            for path in _modules_in(Path(directory)):
                if os.access(path, os.R_OK) and path.stat().st_size <= room:
                    text = path.read_bytes()
                    texts[path.relative_to(directory).as_posix()] = text
                    room -= len(text)
        modules = {
            name: (str(root), path.relative_to(root).as_posix())
            for name, (root, path) in imported.items()
            if "." not in name and name != "__main__"
        }
        search_path = [d for d in map(os.path.abspath, sys.path) if not _is_installed(d + os.sep)]
        sender = search_path, os.getcwd(), rayswarm.__version__, _fingerprint()
        return cls(payload, sources, modules, *sender)

    def unpack(self) -> Any:
        """Make the sources importable in this process, and return the content."""
        node = f"the worker on {socket.gethostname()}"
        if self.version != rayswarm.__version__:
            raise RunError(
                f"{node} has rayswarm {rayswarm.__version__} and the driver {self.version}; "
                "install the same version on every node"
            )
        if self.fingerprint != _fingerprint():
            logging.getLogger("rayswarm").warning(
                "The sources of rayswarm differ between the driver and %s; results may too.", node
            )
        # On a shared disk, relative paths then mean what they mean to the driver.
        if not ray.get_runtime_context().runtime_env.get("working_dir"):
            with contextlib.suppress(OSError):
                os.chdir(self.working_directory)
        places = {root: _place(Path(root), texts) for root, texts in self.sources.items()}
        sys.path[:0] = [str(places.get(root, root)) for root in self.search_path]
        sys.path += [str(place) for place in places.values()]
        sys.dont_write_bytecode = True
        paths = {name: places[root] / path for name, (root, path) in self.modules.items()}
        sys.meta_path.insert(0, _Finder(paths))
        importlib.invalidate_caches()
        try:
            return pickle.loads(self.payload)
        except ImportError as error:
            raise RunError(
                f"{node} cannot import {error.name or 'a module'!r} ({error}); install it on "
                "every node, or name it under `pip` in the Ray runtime environment"
            ) from error
        except FileNotFoundError as error:
            raise RunError(
                f"{node} has no file {error.filename!r}; only Python sources are sent, so put "
                "data on a shared disk or use `ray job submit --working-dir`"
            ) from error


@dataclass
class _Finder:
    paths: dict[str, Path]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.paths:
            return None
        return importlib.util.spec_from_file_location(name, self.paths[name])


class _Pickler(cloudpickle.Pickler):
    """Remembers the last function and the last object that it met, for the error message."""

    function: Any = None
    last: Any = None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType) and not _is_installed(item.__code__.co_filename):
            self.function = item
        self.last = item
        return super().reducer_override(item)


@functools.cache
def _is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this one."""
    libraries = [sysconfig.get_path("stdlib"), sysconfig.get_path("scripts"), *rayswarm.__path__]
    return "-packages" + os.sep in file or file.startswith(tuple(d + os.sep for d in libraries))


def _pickled(content: object) -> bytes:
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    try:
        pickler.dump(content)
    except Exception as error:
        user = f", which {pickler.function.__qualname__} may use," if pickler.function else ""
        raise InputError(
            f"a {type(pickler.last).__name__} object{user} cannot be sent to Ray's workers "
            f"({error}); create it inside the function, or use executor='local'"
        ) from None
    return stream.getvalue()


@functools.cache
def _fingerprint() -> str:
    """Tells two checkouts of one version apart."""
    paths = sorted(Path(rayswarm.__path__[0]).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _absolute(path: str | Path) -> Path:
    return Path(os.path.abspath(path))


def _imported_modules() -> Iterator[tuple[str, tuple[Path, Path]]]:
    """The name, import directory and file of each imported module that is not installed."""
    files = {}
    for name, module in list(sys.modules.items()):
        # Not getattr, which would wake modules that load lazily.
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not _is_installed(file) and os.path.isfile(file):
            files[name] = _absolute(file)
    # A package with compiled parts cannot work from a copy of its sources.
    compiled = {name.partition(".")[0] for name, path in files.items() if path.suffix != ".py"}
    for name, path in files.items():
        depth = name.count(".") + (path.name == "__init__.py")
        if name.partition(".")[0] not in compiled and depth < len(path.parents):
            yield name, (path.parents[depth], path)


def _modules_in(directory: Path) -> Iterator[Path]:
    """The modules in a directory and in the packages below it."""
    yield from (path for path in sorted(directory.glob("*.py")) if path.is_file())
    for marker in sorted(directory.glob("*/__init__.py")):
        if marker.parent.name != "rayswarm" and not marker.parent.is_symlink():
            yield from _modules_in(marker.parent)


def _place(root: Path, texts: dict[str, bytes]) -> Path:
    """A directory that holds these texts: `root` itself if it does, or else a copy."""
    try:
        if all((root / name).read_bytes() == text for name, text in texts.items()):
            return root
    except OSError:
        pass
    # Workers are killed rather than asked to leave, so the copy goes where Ray's own files go.
    session = ray._private.worker.global_worker.node.get_session_dir_path()
    copy = Path(tempfile.mkdtemp(prefix="rayswarm-sources-", dir=session))
    for name, text in texts.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(text)
    # A file that is edited during a run keeps its first text, and still finds the data beside it.
    for entry in root.glob("*"):
        if not (copy / entry.name).exists():
            (copy / entry.name).symlink_to(entry)
    return copy
