"""What the benchmarks share: runs that are kept, ratios within one run, and choosing parts."""

import argparse
import itertools
import json
import statistics
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from scipy.stats import mannwhitneyu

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


def auto_without(*names: str) -> dict[str, Any]:
    """`auto` less some of its subswarms."""
    rest = rayswarm.preset("auto")
    (policy,) = rest["policies"]
    rest["swarms"] = [swarm for swarm in rest["swarms"] if swarm["name"] not in names]
    policy["followers"] = [name for name in policy["followers"] if name not in names]
    policy["shares"] = {name: it for name, it in policy["shares"].items() if name not in names}
    if "model" in names:
        del policy["opening"]
    if "scout" in names:
        settings = {key: value for key, value in policy.items() if not key.startswith("scout")}
        rest["policies"] = [settings | {"kind": "portfolio"}]
    return rest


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


def seeded_runs(
    run: Callable[[str, str, int, int], Row],
    description: str | None,
    solvers: Collection[str],
    problems: Collection[str],
    *,
    chosen: list[str],
    max_evals: int,
    seeds: int,
) -> pd.DataFrame:
    """A row of `run(solver, problem, max_evals, seed)` for each case on the command line.

    The keyword arguments are the defaults of `--solvers`, `--max-evals` and `--seeds`.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--solvers", nargs="+", default=chosen, choices=list(solvers))
    parser.add_argument("--problems", nargs="+", default=list(problems), choices=list(problems))
    parser.add_argument("--max-evals", type=int, default=max_evals)
    parser.add_argument("--seeds", type=int, default=seeds, help="from 1; tuning used others")
    parser.add_argument("--cache", type=Path, help="a file that keeps finished runs")
    arguments = parser.parse_args()
    cases = itertools.product(range(1, arguments.seeds + 1), arguments.problems, arguments.solvers)
    keys = [(solver, problem, arguments.max_evals, seed) for seed, problem, solver in cases]
    return kept_runs(run, keys, arguments.cache)


def show_table(title: str, table: pd.DataFrame, style: str = "{:.3f}") -> None:
    print(f"\n{title}\n{table.to_string(float_format=style.format)}", flush=True)


def verdicts(runs: pd.DataFrame, problem: str, value: str) -> pd.DataFrame:
    """On how many problems the first solver's values are lower or higher than each other's.

    That is by a two-sided rank-sum test at 5%, on 8 significant digits. It needs 4 runs or more.
    """
    rounded = runs[value].map(lambda number: float(f"{number:.8g}"))
    samples = rounded.groupby([runs[problem], runs.solver], sort=False).agg(list).unstack()
    ours, *others = runs.solver.unique()

    def verdict(own: list[float], other: list[float]) -> str:
        test = mannwhitneyu(own, other)
        if not test.pvalue < 0.05:
            return "level"
        return "better" if 2 * test.statistic < len(own) * len(other) else "worse"

    found = {other: Counter(map(verdict, samples[ours], samples[other])) for other in others}
    return pd.DataFrame(found, ["better", "level", "worse"]).fillna(0).astype(int).T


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
