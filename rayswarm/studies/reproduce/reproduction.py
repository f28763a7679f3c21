"""`reproduce`: run a paper's study file and compare."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from rayswarm.engine.storage.files import local_directory, write_atomically
from rayswarm.errors import unknown_name
from rayswarm.studies import tables
from rayswarm.studies.analysis import statistics
from rayswarm.studies.reproduce.verdicts import tally
from rayswarm.studies.result import StudyResult
from rayswarm.studies.running.runner import study
from rayswarm.studies.tables import csv_bytes

_PAPERS = Path(__file__).parent / "papers"


@dataclass(frozen=True, eq=False)
class Reproduction:
    """What `reproduce` returns.

    Attributes:
        table: Our figures beside the paper's, with a `verdict` column.
        test: How the verdicts are reached.
        findings: The count of verdicts, and whether the paper's conclusions hold.
    """

    paper: str
    study: StudyResult = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    test: str
    findings: list[str]

    def markdown(self) -> str:
        parts = [f"# {self.study.title}", self.test, tables.markdown(self.table).rstrip()]
        return "\n\n".join([*parts, *self.findings]) + "\n"


def paper_names() -> list[str]:
    return sorted(path.stem for path in _PAPERS.glob("*.yaml"))


def reproduce(
    paper: str,
    runs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    problems: Sequence[str] = (),
    **options: Any,
) -> Reproduction:
    """Run a paper's experiments, and judge our results against its own.

    Args:
        runs: The runs of each algorithm on each problem. A problem that the study file gives a
            number of its own gets the smaller of the two.
        out: The study's directory, which also gets `reproduction.md` and `reproduction.csv`.
            Trials that it already holds are not run again.
        problems: Only those whose label matches one of these patterns, such as `cec2005/*`.
        options: `executor`, `address`, `workers` and `watch`, as for `rayswarm.study`.
    """
    name = str(paper).strip().lower()
    if name not in paper_names():
        raise unknown_name("paper", paper, paper_names())
    directory = None if out is None else local_directory(out)
    # A study warns of comparisons between its variants. These are each with a published figure.
    options |= {"runs": runs, "warn": lambda warning: None}
    reproduction = _judged(name, study(_study_file(name, problems), out=directory, **options))
    if directory is not None:
        write_atomically(directory / "reproduction.md", reproduction.markdown().encode())
        write_atomically(directory / "reproduction.csv", csv_bytes(reproduction.table))
    return reproduction


def _study_file(paper: str, patterns: Sequence[str]) -> dict[str, Any]:
    document = yaml.safe_load((_PAPERS / f"{paper}.yaml").read_bytes())
    entries = [{"name": it} if isinstance(it, str) else it for it in document["problems"]]
    if patterns:
        labels = [str(entry.get("label", entry["name"])) for entry in entries]
        wanted = _matching(labels, [patterns] if isinstance(patterns, str) else patterns)
        entries = [entry for entry, label in zip(entries, labels, strict=True) if label in wanted]
    return document | {"problems": entries}


def _matching(labels: list[str], patterns: Sequence[str]) -> set[str]:
    wanted = set()
    for pattern in patterns:
        matches = {label for label in labels if fnmatchcase(label.lower(), pattern.lower())}
        if not matches:
            raise unknown_name("problem", pattern, labels)
        wanted |= matches
    return wanted


def _judged(paper: str, result: StudyResult) -> Reproduction:
    module = import_module(f"rayswarm.studies.reproduce.papers.{paper}")
    trials = result.trials[statistics.answered(result.trials)]
    if trials.empty:
        table, findings = pd.DataFrame({"verdict": []}), ["No trial has given an answer."]
    else:
        # As text, because the digits that were printed say how exact a figure is.
        published = pd.read_csv(_PAPERS / f"{paper}.csv", comment="#", dtype=str)
        table = module.compare(trials, published)
        findings = [tally(table["verdict"]), *module.findings(trials, table)]
    if len(trials) < result.planned:
        findings.append(f"This rests on {len(trials):,} of the {result.planned:,} planned trials.")
    return Reproduction(paper, result, table, module.TEST, findings)
