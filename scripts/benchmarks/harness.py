"""What the benchmarks share: runs that are kept, ratios within one run, and choosing parts."""

import argparse
import json
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import rayswarm

Row = dict[str, Any]


class Finished(Exception):
    """Raised by a problem, to end a solver whose budget is spent."""


def minimize(*arguments: Any, **options: Any) -> Any:
    """Ctrl-C ends the benchmark, so that no part of a run is scored or kept."""
    result = rayswarm.minimize(*arguments, **options)
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def kept_runs(
    run: Callable[..., Row], keys: Iterable[Sequence[Any]], cache: Path | None
) -> pd.DataFrame:
    """A row of `run(*key)` for each key. With `cache`, a finished run is never made again."""
    lines = cache.read_text().splitlines() if cache and cache.exists() else []
    kept = {json.dumps(key): row for key, row in map(json.loads, lines)}
    rows = []
    for key in keys:
        if (name := json.dumps(key)) not in kept:
            kept[name] = run(*key)
            if cache:
                with cache.open("a") as file:
                    print(json.dumps([key, kept[name]]), file=file)
        rows.append(kept[name])
    return pd.DataFrame(rows)


def show_table(title: str, table: pd.DataFrame, style: str = "{:.3f}") -> None:
    print(f"\n{title}\n{table.to_string(float_format=style.format)}", flush=True)


def spread(ratios: Sequence[float]) -> str:
    """The median and the range."""
    return f"{statistics.median(ratios):6.2f} ({min(ratios):5.2f} to {max(ratios):5.2f})"


def chosen_parts(
    parser: argparse.ArgumentParser, parts: Mapping[str, Any]
) -> tuple[argparse.Namespace, list[Any]]:
    """Parse the command line, which may name some of a benchmark's parts."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    return arguments, [parts[name] for name in arguments.parts or parts]
