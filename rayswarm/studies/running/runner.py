"""Runs the trials of a study that its directory does not hold yet."""

import contextlib
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayswarm.engine.interrupts import Interrupts
from rayswarm.engine.local import LocalExecutor
from rayswarm.engine.storage.run_directory import library_versions, locked
from rayswarm.errors import InputError, unknown_name
from rayswarm.experiment.documents import Document, read_document
from rayswarm.experiment.run import choose_executor
from rayswarm.experiment.validation import located, validate
from rayswarm.settings import SettingError
from rayswarm.studies.design.cells import Cell, cells_of
from rayswarm.studies.design.model import Study
from rayswarm.studies.result import StudyResult
from rayswarm.studies.running.batches import run_here, run_on_ray
from rayswarm.studies.running.journal import Journal, Record
from rayswarm.studies.running.rows import trials_table
from rayswarm.studies.running.trial import Trial, seed_of

# How often `trials.parquet` catches up with the journal, unless writing it takes long.
TABLE_SECONDS = 5.0


@dataclass(frozen=True)
class StudyProgress:
    """Counts of trials. `done` includes the `failed`, and those `skipped` as already stored."""

    done: int
    total: int
    failed: int
    skipped: int
    elapsed: float


def study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    executor: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    watch: Callable[[StudyProgress], None] | None = None,
    base_dir: str | os.PathLike[str] | None = None,
) -> StudyResult:
    """Run every algorithm on every problem, several times and with the same seeds.

    A trial that raises is recorded and the rest go on. Ctrl-C returns the trials so far.

    Args:
        source: A study file, or a mapping with the same keys.
        out: The study's directory. Trials that it already holds are not run again, unless they
            failed. Without it nothing is written.
        executor: `"ray"` or `"local"`. By default Ray if it is initialised or `address` or
            `workers` is given.
        address: The Ray cluster to join.
        workers: The most CPUs to use, or -1 for all.
        watch: Called at the start and whenever trials have finished.
        base_dir: What paths are relative to. By default the file's directory.
    """
    on_ray = not isinstance(choose_executor(executor, address, workers), LocalExecutor)
    settings, cells = _read(source, base_dir)
    directory = None if out is None else Path(out).expanduser()
    with _opened(directory), Interrupts() as interrupts:
        ledger = _Ledger(settings, cells, directory)
        trials = ledger.missing()
        outcomes = (
            run_on_ray(cells, trials, address, workers) if on_ray else run_here(cells, trials)
        )
        show = watch or (lambda progress: None)
        try:
            with (
                contextlib.suppress(KeyboardInterrupt),
                contextlib.closing(outcomes),
                interrupts.breakable(),
            ):
                show(ledger.progress())
                for finished in outcomes:
                    interrupts.claim()
                    ledger.add(finished)
                    show(ledger.progress())
                    if interrupts.requested:
                        break
        finally:
            result = ledger.store()
    return result


def _read(source: Any, base_dir: str | os.PathLike[str] | None) -> tuple[Study, list[Cell]]:
    if isinstance(source, str | os.PathLike):
        source = read_document(source)
    elif not isinstance(source, Mapping):
        raise InputError(f"a study is a file's path or a mapping, not {source!r:.60}")
    from_file = isinstance(source, Document)
    directory = Path(base_dir or (source.base_dir if from_file else "")).absolute()
    settings = validate(Study, source, base_dir=directory)
    if settings.title is None:
        settings = settings.model_copy(update={"title": source.path.stem if from_file else "Study"})
    cells = cells_of(settings, source, directory)
    variants = dict.fromkeys(cell.variant for cell in cells)
    with located(source):
        if settings.baseline is not None and settings.baseline not in variants:
            raise SettingError(unknown_name("variant", settings.baseline, variants), "baseline")
    return settings, cells


def _opened(directory: Path | None) -> contextlib.AbstractContextManager[Any]:
    if directory is None:
        return contextlib.nullcontext()
    if (directory / "result.json").exists():
        raise InputError(f"{directory} holds a single run; give the study a directory of its own")
    return locked(directory)


class _Ledger:
    """Which trials there are, and the record of each that has finished."""

    def __init__(self, settings: Study, cells: list[Cell], directory: Path | None) -> None:
        self.settings, self.cells, self.directory = settings, cells, directory
        seeds = [seed_of(settings.seed, run) for run in range(max(cell.runs for cell in cells))]
        # Run by run, so that a study that is cut short can still compare all its variants.
        self.trials = [
            Trial(number, run, seed)
            for run, seed in enumerate(seeds)
            for number, cell in enumerate(cells)
            if run < cell.runs
        ]
        self.journal = None if directory is None else Journal(directory)
        stored = {} if self.journal is None else self.journal.read()
        self.records = {
            trial: record
            for trial in self.trials
            if (record := stored.get((cells[trial.cell].key, trial.seed))) and not record["failure"]
        }
        self.versions = library_versions()
        self.skipped, self.failed = len(self.records), 0
        self.started = self.table_due = time.monotonic()

    def missing(self) -> list[Trial]:
        return [trial for trial in self.trials if trial not in self.records]

    def add(self, finished: dict[Trial, Record]) -> None:
        if self.journal is not None:
            self.journal.append(
                {(self.cells[trial.cell].key, trial.seed): it for trial, it in finished.items()}
            )
        self.records |= finished
        self.failed += sum(bool(record["failure"]) for record in finished.values())
        if self.directory is not None and (now := time.monotonic()) >= self.table_due:
            self.store()
            self.table_due = now + max(TABLE_SECONDS, 100 * (time.monotonic() - now))

    def progress(self) -> StudyProgress:
        elapsed = time.monotonic() - self.started
        return StudyProgress(
            len(self.records), len(self.trials), self.failed, self.skipped, elapsed
        )

    def store(self) -> StudyResult:
        result = StudyResult(
            trials=trials_table(self.cells, self.records, list(self.settings.sweep)),
            title=str(self.settings.title),
            sweep=list(self.settings.sweep),
            planned=len(self.trials),
            baseline=self.settings.baseline,
            versions=self.versions,
        )
        if self.directory is not None:
            result.store(self.directory)
        return result
