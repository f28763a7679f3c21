"""An object, packed with the user's source files for a process that may not share their disk."""

import contextlib
import functools
import hashlib
import importlib
import logging
import multiprocessing
import os
import socket
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar, Self

import cloudpickle

import rayswarm
from rayswarm.errors import RunError
from rayswarm.processes.modules import (
    ModuleFinder,
    SourceFile,
    imported_modules,
    is_installed,
    modules_in,
)
from rayswarm.processes.pickling import dump_with_script, load_with_script

# The limit for modules that lie beside the user's but are not imported yet. Imported ones all go.
_MOST_SPARE_BYTES = 16 << 20


@dataclass(frozen=True)
class Shipment:
    """Takes an object to another process, with the user's sources as they were when it was packed.

    The sender calls `pack`, and the receiver `unpack_in`.

    Attributes:
        payload: The pickled object.
        sources: For each directory that modules are imported from, their text by relative path.
        modules: The directory and relative path of each top-level module that the sender had
            imported, since one loaded from a file need not have that file's name.
        search_path: The sender's `sys.path`, without what belongs to its Python.
        start_method: How the sender's `multiprocessing` starts processes, if that was chosen.
        version, fingerprint: Identify the sender's rayswarm.
    """

    payload: bytes
    sources: dict[str, dict[str, bytes]]
    modules: dict[str, tuple[str, str]]
    search_path: list[str]
    working_directory: str
    start_method: str | None
    version: str
    fingerprint: str

    pickler_class: ClassVar[Any] = cloudpickle.Pickler

    @classmethod
    def pack(cls, content: object, files: Iterable[str | Path] = ()) -> Self:
        """Pack `content` with `files`, the user's imported modules and the modules beside both."""
        payload = dump_with_script(content, cls.pickler_class)
        imported = imported_modules()
        needed = list(imported.values())
        for file in files:
            path = Path(os.path.abspath(file))
            needed.append(SourceFile(path.parent, path))
        search_path = [os.path.abspath(entry) for entry in sys.path]
        return cls(
            payload=payload,
            sources=_read_sources(needed),
            modules={
                name: (str(source.root), source.relative_path)
                for name, source in imported.items()
                if "." not in name
            },
            search_path=[entry for entry in search_path if not is_installed(entry + os.sep)],
            working_directory=os.getcwd(),
            start_method=multiprocessing.get_start_method(allow_none=True),
            version=rayswarm.__version__,
            fingerprint=own_fingerprint(),
        )

    def unpack_in(self, scratch: Path, *, change_directory: bool = True) -> Any:
        """Make this process like the sender, and return the content.

        Args:
            scratch: Where to put sources that this disk lacks, or has in another state.
            change_directory: Enter the sender's working directory, if this machine has it.
        """
        node = f"the worker on {socket.gethostname()}"
        self._check_version(node)
        if change_directory:
            with contextlib.suppress(OSError):
                os.chdir(self.working_directory)
        multiprocessing.set_start_method(self.start_method, force=True)
        files = self._make_importable(scratch)
        try:
            content, definitions = load_with_script(self.payload)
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
        _stand_in_for_script(definitions, files.get("__main__"))
        return content

    def _check_version(self, node: str) -> None:
        if self.version != rayswarm.__version__:
            raise RunError(
                f"{node} has rayswarm {rayswarm.__version__} and the driver {self.version}; "
                "install the same version on every node"
            )
        if self.fingerprint != own_fingerprint():
            logging.getLogger("rayswarm").warning(
                "The sources of rayswarm differ between the driver and %s; results may too.", node
            )

    def _make_importable(self, scratch: Path) -> dict[str, Path]:
        """Let this process import the sources. Returns the file of each top-level module."""
        directories = {
            root: _directory_with(Path(root), texts, scratch)
            for root, texts in self.sources.items()
        }
        sys.path[:0] = [str(directories.get(root, root)) for root in self.search_path]
        sys.path += [str(directory) for directory in directories.values()]
        sys.dont_write_bytecode = True
        files = {name: directories[root] / path for name, (root, path) in self.modules.items()}
        sys.meta_path.insert(0, ModuleFinder(files))
        importlib.invalidate_caches()
        return files


@functools.cache
def own_fingerprint() -> str:
    """A digest of rayswarm's sources, which tells two checkouts of one version apart."""
    paths = sorted(Path(rayswarm.__path__[0]).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def _read_sources(needed: list[SourceFile]) -> dict[str, dict[str, bytes]]:
    """Read these files, and as many of the modules beside them as the limit allows."""
    sources: dict[str, dict[str, bytes]] = {}
    for source in needed:
        texts = sources.setdefault(str(source.root), {})
        texts[source.relative_path] = source.path.read_bytes()
    bytes_left = _MOST_SPARE_BYTES
    for root, texts in sources.items():
        for path in modules_in(Path(root)):
            if os.access(path, os.R_OK) and path.stat().st_size <= bytes_left:
                text = path.read_bytes()
                texts[path.relative_to(root).as_posix()] = text
                bytes_left -= len(text)
    return sources


def _directory_with(root: Path, texts: dict[str, bytes], scratch: Path) -> Path:
    """A directory that holds these texts: `root` itself if it does, or else a copy."""
    with contextlib.suppress(OSError):
        if all((root / name).read_bytes() == text for name, text in texts.items()):
            return root
    copy = Path(tempfile.mkdtemp(prefix="rayswarm-sources-", dir=scratch))
    for name, text in texts.items():
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        (copy / name).write_bytes(text)
    # A file that is edited during a run keeps its first text, and still finds the data beside it.
    for entry in root.glob("*"):
        if not (copy / entry.name).exists():
            (copy / entry.name).symlink_to(entry)
    return copy


def _stand_in_for_script(definitions: dict[str, Any], file: Path | None) -> None:
    """Make a `__main__` with the sender's functions and classes, for the objective's own pools.

    A forked pool looks them up there by name, and a spawned one runs the script's file.
    """
    if not definitions:
        return
    script = ModuleType("__main__")
    vars(script).update(definitions)
    if file is not None:
        script.__file__ = str(file)
    # What a spawned process sends back has the second name.
    sys.modules["__main__"] = sys.modules["__mp_main__"] = script
