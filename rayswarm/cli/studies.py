"""The work and the output of `study` and `reproduce`."""

import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from rayswarm.cli.live import StudyDisplay
from rayswarm.cli.status import Status
from rayswarm.cli.terminal import columns, reserve_stdout, tell, write
from rayswarm.studies import tables
from rayswarm.studies.reproduce import reproduce
from rayswarm.studies.result import StudyResult
from rayswarm.studies.running.runner import study

_MOST_CAUSES = 5


def follow_study(file: Path, out: Path | None, report: bool, **options: Any) -> Status:
    stdout = reserve_stdout()
    with StudyDisplay() as display:
        result = study(file, out=out, watch=display.watch, **options)
    if len(result.trials):
        summary = result.summary()
        write(stdout, _lines(summary.dropna(axis="columns", how="all")))
        if out is not None and report and not result.interrupted:
            from rayswarm.studies.report import write_report

            tell(f"Wrote {write_report(out)}")
    return _ending(result, out)


def follow_reproduction(paper: str, out: Path | None, **options: Any) -> Status:
    stdout = reserve_stdout()
    with StudyDisplay() as display:
        reproduction = reproduce(paper, out=out, watch=display.watch, **options)
    paragraphs = [textwrap.fill(text, 100) for text in (reproduction.test, *reproduction.findings)]
    write(stdout, [*_lines(reproduction.table), "", "\n\n".join(paragraphs)])
    return _ending(reproduction.study, out)


def _lines(table: pd.DataFrame) -> list[str]:
    text = tables.formatted(table)
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]
    return columns([list(text.columns), *text.to_numpy().tolist()], right=numeric)


def _ending(result: StudyResult, out: Path | None) -> Status:
    if result.failures:
        tell(f"error: {result.failures:,} of {len(result.trials):,} trials failed")
        failed = result.trials.dropna(subset="failure").drop_duplicates(["case", "variant"])
        for trial in failed.head(_MOST_CAUSES).itertuples():
            tell(f"{trial.variant} on {trial.case}, seed {trial.seed}: {trial.failure}")
    if result.interrupted:
        advice = "The same command goes on from there." if out else "With --out they are kept."
        tell(f"Interrupted after {len(result.trials):,} of {result.planned:,} trials. {advice}")
        return Status.INTERRUPTED
    return Status.FAILED if result.failures else Status.DONE
