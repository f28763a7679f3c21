"""How busy a study of many short runs keeps the cores, on Ray.

A core counts as busy while it is inside a run's search. Everything else is idle: building a
trial's record, messages, the journal, the final table. The busy time is the median search times
the number of runs, so that loading compiled code or being descheduled does not count as work.

Usage: scripts/offline python scripts/benchmarks/studies.py [--runs 1000] [--workers 2]
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import rayswarm
from rayswarm.engine.ray.session import session
from rayswarm.studies.running.journal import Journal

BUDGETS = (50_000, 300_000)


def study_of(runs: int, max_evals: int) -> dict:
    problems = [{"name": "rastrigin", "dim": 30}]
    return {"problems": problems, "algorithms": ["pso"], "runs": runs, "max_evals": max_evals}


def measure(runs: int, max_evals: int, workers: int) -> tuple[float, float, float]:
    """The seconds of one search, until the first result, and from then to the end."""
    times = []
    with tempfile.TemporaryDirectory() as out:
        result = rayswarm.study(
            study_of(runs, max_evals),
            out=out,
            workers=workers,
            watch=lambda progress: times.append(time.perf_counter()),
        )
        end = time.perf_counter()
        records = Journal(Path(out)).read().values()
    if result.failures or result.interrupted:
        raise SystemExit("the study did not finish")
    search = statistics.median(record["seconds"] for record in records)
    return search, times[1] - times[0], end - times[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()

    rayswarm.study(study_of(1, 1000), executor="local")  # Compiles, if that is still to do.
    print("| One run | Workers start | Study | Busy | Busy, with the start |")
    print("|---:|---:|---:|---:|---:|")
    with session("local", cpus=options.workers):
        for max_evals in BUDGETS:
            search, start, rest = measure(options.runs, max_evals, options.workers)
            busy = search * (options.runs - 1) / options.workers
            print(
                f"| {search * 1e3:.1f} ms | {start:.1f} s | {rest:.1f} s "
                f"| {busy / rest:.0%} | {busy / (start + rest):.0%} |"
            )


if __name__ == "__main__":
    main()
