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
    met: dict[str, Any] = {}

    class Pickler(pickler_class):
        """Remembers the last function and the last object that it met, for the error message."""

        function: Any = None
        last: Any = None

        def reducer_override(self, item: Any) -> Any:
            self.last = item
            if isinstance(item, FunctionType) and not is_installed(item.__code__.co_filename):
                self.function = item
            named = issubclass(type(item), FunctionType | type | _CachedFunction)
            if named and item.__module__ == "__main__":
                name = getattr(item, "__qualname__", "")
                if script.get(name) is item:
                    met[name] = item
                if isinstance(item, _CachedFunction):  # cloudpickle would send only its name.
                    return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    stream = io.BytesIO()
    pickler = Pickler(stream)
    try:
        pickler.dump(content)
        pickler.dump(met.copy())
    except Exception as error:
        user = f", which {pickler.function.__qualname__} may use," if pickler.function else ""
        raise InputError(
            f"a {type(pickler.last).__name__} object{user} cannot be sent to another process "
            f"({error}); create it inside the function or in a module that the script imports, "
            "or use executor='local' without eval_timeout"
        ) from None
    return stream.getvalue()


def load_with_script(pickled: bytes) -> tuple[Any, dict[str, Any]]:
    """The content, and the script's functions and classes in it."""
    unpickler = pickle.Unpickler(io.BytesIO(pickled))
    return unpickler.load(), unpickler.load()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
