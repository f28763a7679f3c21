"""What `rayswarm status` prints: how a run stands, whether or not it is alive."""

import math
import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rayswarm.cli.summary import answer, failures
from rayswarm.cli.terminal import columns, duration
from rayswarm.engine.storage.files import is_locked
from rayswarm.engine.storage.heartbeat import read_heartbeat
from rayswarm.engine.storage.run_directory import load


def standing(directory: Path) -> list[str]:
    directory = directory.expanduser()
    alive, beat = is_locked(directory), read_heartbeat(directory)
    result = load(directory, evaluations=False)
    # The log has the latest of a slow run, and the heartbeat that of a quick one.
    if alive and beat and beat["nfev"] > result.nfev:
        result.update({key: beat[key] for key in ("nfev", "nit", "failures", "params")})
        result.update(x=np.array(beat["x"]), fun=float(beat["fun"]))
        result.update(violation=float(beat["violation"]))
    state = _state(directory, result, alive, beat)
    rows = [("state", state), ("progress", _progress(result)), *answer(result), *failures(result)]
    return columns([*rows, *(_pace(beat) if alive and beat else ())])


def _state(directory: Path, result: Any, alive: bool, beat: dict[str, Any] | None) -> str:
    resume = f"go on with: rayswarm resume {shlex.quote(str(directory))}"
    if alive:
        return "running" + (f" as process {beat['pid']} on {beat['host']}" if beat else "")
    if not result.get("finished", True):
        ago = f", last heard of {duration(time.time() - beat['updated'])} ago" if beat else ""
        return f"not running, and unfinished{ago}; {resume}"
    return f"interrupted; {resume}" if result.interrupted else f"finished: {result.message}"


def _progress(result: Any) -> str:
    budget = (result.experiment or {}).get("max_evals")
    share = f" of {budget:,} evaluations ({100 * result.nfev // budget}%)" if budget else ""
    return f"{result.nfev:,}{share or ' evaluations'}, iteration {result.nit:,}"


def _pace(beat: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "workers", f"{beat['busy_workers']:,} of {beat['workers']:,} busy"
    left = math.nan if beat["expected_end"] is None else beat["expected_end"] - time.time()
    yield "time left", "not known yet" if math.isnan(left) else f"about {duration(max(0, left))}"
