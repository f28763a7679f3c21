"""Loads what users name as `"file.py:name"` or `"module:name"`."""

import hashlib
import importlib
import importlib.util
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from rayswarm.errors import InputError, unknown_name

# The file of each module that was loaded here, by the module's name.
_FILES: dict[str, Path] = {}


def load_reference(reference: str, base_dir: Path | str | None = None) -> Any:
    """The named object. A file is relative to `base_dir`, and can import the modules beside it."""
    source, _, name = reference.strip().rpartition(":")
    if not source or not name:
        raise InputError(f"expected 'file.py:name' or 'module:name', not {reference!r}")
    if source.lower().endswith(".py"):
        found: Any = _load_file(Path(base_dir or "", Path(source).expanduser()).resolve())
    else:
        found = _import(source)
    for part in name.split("."):
        if not hasattr(found, part):
            public = [each for each in dir(found) if not each.startswith("_")]
            raise InputError(f"{source}: {unknown_name('name', part, public)}")
        found = getattr(found, part)
    return found


def reference_to(thing: Any) -> str:
    """The text from which `load_reference` finds a class or a function again."""
    module = getattr(thing, "__module__", type(thing).__module__)
    name = getattr(thing, "__qualname__", type(thing).__qualname__)
    return f"{_FILES.get(module, module)}:{name}"


def _import(module: str) -> ModuleType:
    if not all(part.isidentifier() for part in module.split(".")):
        raise InputError(f"{module!r} is neither a module's name nor a file that ends in .py")
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name is None or not module.startswith(error.name):
            raise
        raise InputError(f"there is no module {module!r}; for a file, write {module}.py") from None


def _load_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    # Two files may share a name, and one may be edited between two runs of a notebook.
    digest = hashlib.sha256(bytes(path) + source).hexdigest()[:10]
    name = re.sub(r"\W", "_", f"{path.stem}_{digest}")
    _FILES[name] = path
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        # From the text that was hashed: cached bytecode misses an edit within the same second.
        exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    except BaseException as error:
        del sys.modules[name]
        if isinstance(error, SyntaxError):
            raise InputError(f"{error.filename}:{error.lineno}: {error.msg}") from None
        raise
    return module
