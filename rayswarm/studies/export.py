"""Writes a study or a run in IOHprofiler's format, for IOHanalyzer and iohinspector."""

import json
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import rayswarm
from rayswarm.engine.result import Result
from rayswarm.engine.storage.files import local_directory
from rayswarm.engine.storage.run_directory import load
from rayswarm.errors import InputError, RunError, unknown_name
from rayswarm.numerics.arrays import Floats, Ints
from rayswarm.studies.analysis import single_run
from rayswarm.studies.analysis.statistics import answered
from rayswarm.studies.result import StudyResult, holds_study, load_study

# Lower numbers would be taken for those of BBOB's functions.
_FIRST_OWN_ID = 101
_OUR_FILES = re.compile(r"IOHprofiler_f\d+_c\d+_v\d+(\.json|_DIM\d+\.dat)")


class Curve(NamedTuple):
    """One run's best value so far, in the problem's own sense."""

    case: str
    variant: str
    experiment: dict[str, Any]
    optimum: float | None
    evals: Ints
    best: Floats
    nfev: int
    x: Floats


def export(
    directory: str | os.PathLike[str],
    format: str = "iohprofiler",
    out: str | os.PathLike[str] | None = None,
) -> Path:
    """Export a stored study or run to `out`, by default `iohprofiler` in its directory.

    Trials that found no finite, feasible value have no curve, and are left out.
    """
    if format != "iohprofiler":
        raise unknown_name("format", format, ["iohprofiler"])
    named = Path(directory, format) if out is None else out
    directory = local_directory(directory)
    target = local_directory(named)
    curves = (
        _of_study(load_study(directory)) if holds_study(directory) else _of_run(load(directory))
    )
    if not curves:
        raise InputError(f"{directory} holds no run that found a finite, feasible value")
    groups: dict[tuple[str, str], list[Curve]] = {}
    for curve in curves:
        groups.setdefault((curve.case, curve.variant), []).append(curve)
    cases, variants = (
        {it: n for n, it in enumerate(dict.fromkeys(part))} for part in zip(*groups, strict=True)
    )
    try:
        target.mkdir(parents=True, exist_ok=True)
        for stale in [path for path in target.iterdir() if _OUR_FILES.fullmatch(path.name)]:
            stale.unlink()
        for (case, variant), runs in groups.items():
            _write(target, cases[case], variants[variant], runs)
    except OSError as error:
        raise RunError(f"cannot write {error.filename}: {error.strerror}") from None
    return Path(named).expanduser()  # As the caller wrote it.


def _of_study(study: StudyResult) -> list[Curve]:
    return [
        Curve(
            it.case,
            it.variant,
            json.loads(it.experiment),
            it.optimum,
            it.curve_evals,
            it.curve_best,
            it.nfev,
            it.x,
        )
        for it in study.trials[answered(study.trials)].itertuples()
    ]


def _of_run(result: Result) -> list[Curve]:
    if not np.isfinite(result.fun) or result.violation > 0:
        return []
    history = result.history.drop_duplicates(["iteration", "swarm"], keep="last")
    if "violation" in history:
        history = history.assign(best=history["best"].where(history["violation"] == 0))
    table = history.pivot(index="iteration", columns="swarm").ffill()
    best: pd.Series = table["best"].agg(result.sense, axis="columns")
    evals = table["evals"].sum(axis="columns").to_numpy(int)
    experiment = result.experiment or {"problem": {"sense": result.sense}}
    case, optimum = single_run.problem_name(result), single_run.known_optimum(result)
    return [
        Curve(case, "rayswarm", experiment, optimum, evals, best.to_numpy(), result.nfev, result.x)
    ]


def _write(target: Path, case: int, variant: int, runs: list[Curve]) -> None:
    """One JSON file and one table. Labels can hold anything, so the files go by numbers."""
    first, problem = runs[0], runs[0].experiment["problem"]
    bbob = re.fullmatch(r"bbob/f(\d+)", str(problem.get("name")).lower())
    optimum = first.optimum if bbob and pd.notna(first.optimum) else None
    # IOHprofiler logs BBOB's values as distances from the optimum, and others' as they are.
    function = int(bbob[1]) if bbob and optimum is not None else _FIRST_OWN_ID + case
    stem, dim = f"IOHprofiler_f{function}_c{case}_v{variant}", len(first.x)

    lines, described = [], []
    for run in runs:
        rows = _rows(run, optimum or 0.0)
        lines += ["evaluations raw_y", *(f"{evals} {value!r}" for evals, value in rows.items())]
        final = rows[run.nfev]
        found = next(evals for evals, value in rows.items() if value == final)
        best = {"evals": found, "y": final, "x": run.x.tolist()}
        described.append(
            {"instance": int(problem.get("instance", 1)), "evals": run.nfev, "best": best}
        )
    content = {
        "version": "0.3.3",
        "suite": "unknown_suite" if optimum is None else "BBOB",
        "function_id": function,
        "function_name": first.case,
        "maximization": problem["sense"] == "max",
        "algorithm": {"name": first.variant, "info": f"rayswarm {rayswarm.__version__}"},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": dim, "path": f"{stem}_DIM{dim}.dat", "runs": described}],
    }
    (target / f"{stem}_DIM{dim}.dat").write_text("\n".join(lines) + "\n")
    (target / f"{stem}.json").write_text(json.dumps(content, indent=1))


def _rows(run: Curve, offset: float) -> dict[int, float]:
    """From evaluations to the best value: at each gain, and at the end."""
    known = np.isfinite(run.best)
    evals, best = run.evals[known].tolist(), (run.best[known] - offset).tolist()
    # The readers take evaluation 1 for the start of a run. A curve starts with the best of the
    # first iteration, which stands in for it unless that iteration had no feasible value.
    worst = np.inf if run.experiment["problem"]["sense"] == "min" else -np.inf
    rows = {1: best[0] if known[0] else worst}
    for number, (spent, value) in enumerate(zip(evals, best, strict=True)):
        if not number or value != best[number - 1]:
            rows[spent] = value
    return rows | {run.nfev: best[-1]}
