"""A study's trials, with their statistics and tables, and how they are stored."""

import dataclasses
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rayswarm.engine.storage.files import FORMAT_VERSION, check_format, write_atomically
from rayswarm.errors import InputError, unknown_name
from rayswarm.studies.analysis import statistics
from rayswarm.studies.design.paths import sets_the_algorithm, short_names

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# Past this many variants, testing every pair leaves no power, and a table that nobody reads.
MAX_ALL_PAIRS = 24


@dataclass(frozen=True, eq=False)
class StudyResult:
    """What `rayswarm.study` and `rayswarm.load_study` return.

    Attributes:
        trials: A row for each finished trial, in the order of the study file.
        sweep: The swept paths. Each is a column of `trials`.
        planned: The number of trials in the whole study.
        baseline: The variant that the others are tested against, if one was named.
        versions: Of rayswarm and the libraries that it ran on.
    """

    trials: pd.DataFrame = field(repr=False)
    title: str
    sweep: list[str]
    planned: int
    baseline: str | None = None
    versions: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def interrupted(self) -> bool:
        return len(self.trials) < self.planned

    @property
    def failures(self) -> int:
        """The number of trials that raised. `trials["failure"]` has their messages."""
        return int(self.trials["failure"].count())

    @property
    def variant_sweep(self) -> list[str]:
        """The swept paths that tell variants apart. The others tell cases apart."""
        return [path for path in self.sweep if sets_the_algorithm(path)]

    def select(self, **wanted: Any) -> "StudyResult":
        """The part with these values, each one or a list: `select(problem="ackley", interval=20)`.

        A swept setting goes by its short name. Baselines that lack it are kept.
        """
        columns = {name: name for name in self.trials} | self._swept_columns()
        trials = self.trials
        for name, value in wanted.items():
            if name not in columns:
                raise unknown_name("column", name, columns)
            column = trials[columns[name]]
            trials = trials[column.isna() | column.isin(value if type(value) is list else [value])]
        baseline = self.baseline if self.baseline in set(trials["variant"]) else None
        return dataclasses.replace(self, trials=trials, planned=len(trials), baseline=baseline)

    def summary(self) -> pd.DataFrame:
        """Mean, standard error, quartiles, success rate and expected running time."""
        return statistics.summary(self.trials)

    def friedman(self, blocks: statistics.Blocks | None = None) -> statistics.Friedman:
        return statistics.friedman(self.trials, blocks)

    def ranks(self) -> pd.DataFrame:
        """Each variant's Friedman rank, best first, and its mean rank on each case."""
        overall = self.friedman().ranks.rename("mean rank")
        table = pd.concat([overall, statistics.mean_ranks(self.trials)], axis=1)
        return table.rename_axis(index="variant", columns=None).reset_index(allow_duplicates=True)

    def comparisons(self, baseline: str | None = None) -> pd.DataFrame:
        """Wilcoxon tests with Holm's correction, against the baseline or else of every pair."""
        variants = list(self.trials["variant"].unique())
        if baseline is None and self.baseline in variants:
            baseline = self.baseline
        if baseline is None and len(variants) > MAX_ALL_PAIRS:
            baseline = variants[0]
        return statistics.comparisons(self.trials, baseline)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that this study has the data for."""
        from rayswarm.studies.peaks import peak_table

        tables = {"summary": self.summary()}
        if self.trials["variant"].nunique() > 1:
            tables |= {"ranks": self.ranks(), "comparisons": self.comparisons()}
        tables["peaks"] = peak_table(self.trials)
        return {name: table for name, table in tables.items() if len(table)}

    def experiment(self, trial: int) -> dict[str, Any]:
        """The experiment of the trial with this index, as an experiment file would hold it."""
        row = self.trials.loc[trial]
        return json.loads(row["experiment"]) | {"seed": int(row["seed"])}

    def repeat(self, trial: int, **options: Any) -> "OptimizeResult":
        """Run one trial again, alone and with its whole history. `out=` stores it for a report."""
        from rayswarm.experiment.run import run_experiment

        return run_experiment(self.experiment(trial), **options)

    def store(self, directory: Path) -> None:
        described = {name: value for name, value in vars(self).items() if name != "trials"}
        text = json.dumps({"format_version": FORMAT_VERSION, **described}, indent=2)
        write_atomically(directory / "trials.parquet", self.trials.to_parquet(index=False))
        write_atomically(directory / "study.json", text.encode())

    def _swept_columns(self) -> dict[str, str]:
        return {name: path for path, name in short_names(self.sweep).items()}


def holds_study(directory: Path) -> bool:
    return (directory / "study.json").is_file()


def load_study(directory: str | os.PathLike[str]) -> StudyResult:
    """Read a stored study. None of its code is run."""
    directory = Path(directory).expanduser()
    if not holds_study(directory):
        raise InputError(f"{directory} holds no study: it has no study.json")
    try:
        described = json.loads((directory / "study.json").read_bytes())
        check_format(described.pop("format_version"), directory / "study.json")
        return StudyResult(pd.read_parquet(directory / "trials.parquet"), **described)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read the study in {directory}: {error}") from None
