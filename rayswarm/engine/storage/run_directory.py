"""A finished run on disk: `result.json` and Parquet tables."""

import json
import math
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rayswarm
from rayswarm.engine.result import Result, optima_frame
from rayswarm.engine.storage.checkpoint import has_checkpoint
from rayswarm.engine.storage.files import FORMAT_VERSION, check_format, locked, write_atomically
from rayswarm.errors import InputError

__all__ = ["library_versions", "load", "locked", "save", "write_atomically"]

_FRAMES = ("history", "migrations", "edges", "positions")


def save(directory: Path, result: Result) -> None:
    """`result.json` goes last, so a directory that has one is whole."""
    frames = [name for name in _FRAMES if result[name] is not None]
    for name in frames:
        write_atomically(directory / f"{name}.parquet", result[name].to_parquet(index=False))
    optima = zip(result.optima["x"], result.optima["fun"], strict=True)
    content = {
        "format_version": FORMAT_VERSION,
        **{key: value for key, value in result.items() if key not in _FRAMES},
        "x": result.x.tolist(),
        "fun": _json_number(result.fun),
        "violation": _json_number(result.violation),
        "optima": [{"x": x.tolist(), "fun": _json_number(fun)} for x, fun in optima],
        "tables": frames,
        "versions": library_versions(),
    }
    write_atomically(directory / "result.json", json.dumps(content, indent=1).encode() + b"\n")


def library_versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numba", "numpy", "pandas", "ray", "scipy")}
    return {"rayswarm": rayswarm.__version__, "python": platform.python_version(), **libraries}


def load(directory: str | os.PathLike[str]) -> Result:
    """The result of a run that was given `out`. None of the run's own code is executed."""
    directory = Path(directory).expanduser()
    path = directory / "result.json"
    if not path.is_file():
        if has_checkpoint(directory):
            raise InputError(f"the run in {directory} has not finished; resume it")
        raise InputError(f"{directory} holds no result.json; name the `out` directory of a run")
    try:
        content = json.loads(path.read_bytes())
        check_format(content.pop("format_version"), path)
        stored, optima = content.pop("tables"), content["optima"]
        result = Result(content)
        result.update(
            x=np.array(content["x"], float),
            fun=float(content["fun"]),
            violation=float(content["violation"]),
            optima=optima_frame(
                np.array([each["x"] for each in optima], float),
                np.array([float(each["fun"]) for each in optima]),
            ),
        )
        for name in _FRAMES:
            path = directory / f"{name}.parquet"
            result[name] = pd.read_parquet(path) if name in stored else None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        cause = " ".join(repr(error).split())
        raise InputError(
            f"{path} is damaged ({cause:.100}); resume the run to rewrite it"
        ) from None
    return result


def _json_number(number: float) -> Any:
    return number if math.isfinite(number) else str(number)
