"""The work and the output of `study` and `reproduce`."""

import textwrap
from pathlib import Path
from typing import Any

from rayswarm.cli.exit_status import Status
from rayswarm.cli.live import StudyDisplay
from rayswarm.cli.study_table import WIDTH, aligned, final_table
from rayswarm.cli.terminal import columns, reserve_stdout, tell, write
from rayswarm.engine.storage.files import local_directory
from rayswarm.studies.reproduce import reproduce
from rayswarm.studies.result import StudyResult
from rayswarm.studies.running.runner import dry_run, study

_MOST_CAUSES = 5


def follow_study(file: Path, out: Path | None, report: bool, **options: Any) -> Status:
    directory = None if out is None else local_directory(out)
    stdout = reserve_stdout()
    with StudyDisplay() as display:
        result = study(file, out=directory, watch=display.watch, warn=_warn, **options)
    if len(result.trials):
        write(stdout, final_table(result))
        if directory is not None and report and not result.interrupted:
            from rayswarm.studies.report import write_report

            tell(f"Wrote {write_report(directory)}")
    return _ending(result, out)


def describe_study(file: Path, out: Path | None, **pilot: Any) -> Status:
    """What `follow_study` would run."""
    stdout = reserve_stdout()
    ledger = dry_run(file, out=out, **pilot)
    cells, missing = ledger.cells, ledger.missing()
    lines = []
    for what in ("case", "variant"):
        names = dict.fromkeys(getattr(cell, what) for cell in cells)
        lines += [f"{len(names):,} {what}{'s' * (len(names) > 1)}", *(f"  {it}" for it in names)]
    counts = {
        "trials": len(ledger.trials),
        "already stored": ledger.skipped,
        "evaluations to make, at most": sum(cells[it.cell].plan.max_evals for it in missing),
    }
    totals = columns([(f"{count:,}", what) for what, count in counts.items()], right=(True, False))
    write(stdout, [*lines, "", *totals])
    for doubt in ledger.doubts:
        _warn(doubt)
    return Status.DONE


def follow_reproduction(paper: str, out: Path | None, **options: Any) -> Status:
    stdout = reserve_stdout()
    with StudyDisplay() as display:
        reproduction = reproduce(paper, out=out, watch=display.watch, **options)
    paragraphs = [textwrap.fill(text, 100) for text in (reproduction.test, *reproduction.findings)]
    write(stdout, [*aligned(reproduction.table), "", "\n\n".join(paragraphs)])
    return _ending(reproduction.study, out)


def _warn(sentence: str) -> None:
    tell(
        *textwrap.wrap(
            f"warning: {sentence}", WIDTH, subsequent_indent="  ", break_on_hyphens=False
        )
    )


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
