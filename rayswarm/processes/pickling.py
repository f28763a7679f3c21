"""Pickles the user's objects, so that a script's functions can still be found by their names."""

import functools
import io
import pickle
import sys
from types import FunctionType
from typing import Any

from rayswarm.errors import InputError
from rayswarm.processes.modules import is_installed

_CachedFunction = type(functools.cache(abs))


def dump_with_script(content: object, pickler_class: Any) -> bytes:
    """Pickle `content`, and then by name what it uses of the script's functions and classes.

    Args:
        pickler_class: cloudpickle's, or that of Ray's copy of it.
    """
    script = getattr(sys.modules["__main__"], "__dict__", {})
    used_from_script: dict[str, Any] = {}

    class Pickler(pickler_class):
        """Collects what comes from the script, and tracks its place for the error message."""

        last_function: Any = None
        last_item: Any = None

        def reducer_override(self, item: Any) -> Any:
            self.last_item = item
            if isinstance(item, FunctionType) and not is_installed(item.__code__.co_filename):
                self.last_function = item
            is_definition = issubclass(type(item), FunctionType | type | _CachedFunction)
            if is_definition and item.__module__ == "__main__":
                name = getattr(item, "__qualname__", "")
                if script.get(name) is item:
                    used_from_script[name] = item
                if isinstance(item, _CachedFunction):  # cloudpickle would send only its name.
                    return _with_cache, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    stream = io.BytesIO()
    pickler = Pickler(stream)
    try:
        pickler.dump(content)
        pickler.dump(used_from_script.copy())
    except Exception as error:
        culprit = f"a {type(pickler.last_item).__name__} object"
        if pickler.last_function is not None:
            culprit += f", which {pickler.last_function.__qualname__} may use,"
        raise InputError(
            f"{culprit} cannot be sent to another process ({error}); create it inside the "
            "function or in a module that the script imports, or use executor='local' without "
            "eval_timeout"
        ) from None
    return stream.getvalue()


def load_with_script(pickled: bytes) -> tuple[Any, dict[str, Any]]:
    """Returns the content, and by name the functions and classes of the script that it uses."""
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    return unpickler.load(), unpickler.load()


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
