"""A study's trials, with their statistics and tables, and how they are stored."""

import dataclasses
import html
import json
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rayswarm.engine.storage.files import (
    check_format,
    local_directory,
    write_atomically,
)
from rayswarm.errors import InputError, unknown_name
from rayswarm.studies.analysis import fairness, statistics
from rayswarm.studies.analysis.cautions import cautions
from rayswarm.studies.analysis.effects import Scale, effects_of
from rayswarm.studies.analysis.measured import COSTS, as_final_value, measures_in
from rayswarm.studies.design.paths import factors_of, short_names, variant_paths

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

FORMAT_VERSION = 1

# Past this many variants, testing every pair leaves no power, and a table that nobody reads.
MAX_ALL_PAIRS = 24


@dataclass(frozen=True, eq=False)
class StudyResult:
    """The trials of a study, with the statistics and tables that compare its variants.

    `rayswarm.study` and `rayswarm.load_study` return one.

    Attributes:
        trials: A row for each finished trial, in the order of the study file.
        sweep: The swept paths. Each is a column of `trials`.
        planned: The number of trials in the whole study.
        baseline: The variant that the others are tested against, if one was named.
        versions: Of rayswarm and the libraries that it ran on.
        linked: The groups of swept paths whose values advanced together.
        doubts: The warnings that were known before it started.
        measure: What its statistics and figures are of, if not the final value. See `measured`.
    """

    trials: pd.DataFrame = field(repr=False)
    title: str
    sweep: list[str]
    planned: int
    baseline: str | None = None
    versions: dict[str, str] = field(default_factory=dict, repr=False)
    linked: list[list[str]] = field(default_factory=list, repr=False)
    doubts: list[str] = field(default_factory=list, repr=False)
    measure: str | None = None

    @property
    def warnings(self) -> list[str]:
        """A sentence for each thing that makes a comparison unfair or empty."""
        found = cautions(self.trials, self.planned, self.identical, self.unequal_cases)
        return [*self.doubts, *found]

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
        return variant_paths(self.sweep, self.linked)

    @property
    def factors(self) -> dict[str, list[str]]:
        """What was varied independently, by its short name: a swept path, or several linked."""
        names = short_names(self.sweep)
        groups = factors_of(self.sweep, self.linked)
        return {", ".join(names[path] for path in group): group for group in groups}

    @property
    def measures(self) -> list[str]:
        """The built-in and the user's measures that its trials have."""
        return measures_in(self.trials, self.sweep)

    @cached_property
    def values(self) -> pd.DataFrame:
        """The trials, with the measure in the place of `fun` if there is one."""
        return self.trials if self.measure is None else as_final_value(self.trials, self.measure)

    @cached_property
    def identical(self) -> dict[str, list[list[str]]]:
        """The groups that count once, under `"variant"` and under `"case"`."""
        return {
            "variant": fairness.identical(self._courses, "variant", self.baseline),
            "case": fairness.identical(self._courses, "case"),
        }

    @cached_property
    def distinct(self) -> pd.DataFrame:
        """What is ranked and tested: `values`, with the first of each identical group alone."""
        trials = self.values
        for what, groups in self.identical.items():
            trials = trials[~trials[what].isin([name for group in groups for name in group[1:]])]
        return trials

    @cached_property
    def unequal_cases(self) -> list[str]:
        """Those on which some variants were allowed fewer evaluations than others spent."""
        return [] if self.measure in COSTS else fairness.unequal_cases(self._spending)

    def measured(self, name: str) -> "StudyResult":
        """The same study, with statistics and figures of this measure. Smaller ranks first."""
        if name not in (known := [*self.measures, *COSTS]):
            if name in self.trials and self.trials[name].isna().all():
                raise InputError(f"no trial of this study has a value for {name}")
            raise unknown_name("measure", name, known)
        return dataclasses.replace(self, measure=name)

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
        """Mean, standard error, quartiles, success rate, expected running time and evaluations."""
        return statistics.summary(self.values)

    def _repr_html_(self) -> str:
        """For notebooks."""
        table = self.summary()[["case", "variant", "runs", "median", "q1", "q3", "nfev"]]
        notes = "".join(f"<p>{html.escape(text)}</p>" for text in (self.title, *self.warnings))
        return notes + table.to_html(index=False, max_rows=20, float_format="{:.4g}".format)

    def friedman(self, blocks: statistics.Blocks | None = None) -> statistics.Friedman:
        """Over the cases with equal evaluations. If there is none, the ranks come with no test."""
        fair = self.distinct[~self.distinct["case"].isin(self.unequal_cases)]
        if len(fair):
            return statistics.friedman(fair, blocks)
        untested = dict.fromkeys(["statistic", "p_value", "critical_difference"], math.nan)
        return dataclasses.replace(statistics.friedman(self.distinct, blocks), **untested)  # type: ignore[arg-type]

    def ranks(self) -> pd.DataFrame:
        """Each variant's Friedman rank, best first, and its mean rank on each case."""
        overall = self.friedman().ranks.rename("mean rank")
        table = pd.concat([overall, statistics.mean_ranks(self.distinct)], axis=1)
        return table.rename_axis(index="variant", columns=None).reset_index(allow_duplicates=True)

    def comparisons(self, baseline: str | None = None) -> pd.DataFrame:
        """Wilcoxon tests with Holm's correction, against the baseline or else of every pair."""
        if baseline not in (None, self.baseline):
            if baseline not in (known := list(self.values["variant"].unique())):
                raise unknown_name("baseline", baseline, known)
            return dataclasses.replace(self, baseline=baseline).comparisons()
        variants = list(self.distinct["variant"].unique())
        baseline = self.baseline if self.baseline in variants else None
        if baseline is None and len(variants) > MAX_ALL_PAIRS:
            baseline = variants[0]
        unequal = fairness.unequal_pairs(self._spending) if self.unequal_cases else ()
        table = statistics.comparisons(self.distinct, baseline, unequal=unequal)
        if self.measure is not None:  # More diversity, say, is neither better nor worse.
            table["verdict"] = table["verdict"].replace({"better": "lower", "worse": "higher"})
        return table

    def effects(self, scale: Scale = "auto") -> pd.DataFrame:
        """Main effects and interactions of the swept settings, with 95% confidence intervals."""
        return effects_of(self.values, self.factors, scale)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that this study has the data for."""
        from rayswarm.studies.peaks import peak_table

        tables = {"summary": self.summary()}
        if self.distinct["variant"].nunique() > 1:
            tables |= {"ranks": self.ranks(), "comparisons": self.comparisons()}
        tables["effects"] = self.effects()
        if self.measure is None:
            tables["peaks"] = peak_table(self.trials)
            groups = self.trials.groupby(["case", "variant"], sort=False)
            if self.measures:
                tables["measures"] = groups[self.measures].median().reset_index()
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
        described = {it.name: getattr(self, it.name) for it in dataclasses.fields(self)}
        del described["trials"], described["measure"]
        text = json.dumps({"format_version": FORMAT_VERSION, **described}, indent=2)
        write_atomically(directory / "trials.parquet", self.trials.to_parquet(index=False))
        write_atomically(directory / "study.json", text.encode())

    @property
    def _courses(self) -> pd.DataFrame:
        """Equal in a measure is not identical: the searches themselves must have been."""
        values = self.values
        return self.trials.loc[values.index].assign(fun=values["fun"])

    @cached_property
    def _spending(self) -> pd.DataFrame:
        return fairness.evaluations(self.trials)

    def _swept_columns(self) -> dict[str, str]:
        return {name: path for path, name in short_names(self.sweep).items()}


def holds_study(directory: Path) -> bool:
    return (directory / "study.json").is_file()


def load_study(directory: str | os.PathLike[str]) -> StudyResult:
    """Open the study stored in `directory`, for its trials and tables. None of its code is run."""
    directory = local_directory(directory)
    if not holds_study(directory):
        raise InputError(f"{directory} holds no study: it has no study.json")
    try:
        described = json.loads((directory / "study.json").read_bytes())
        check_format(described.pop("format_version"), directory / "study.json", FORMAT_VERSION)
        return StudyResult(pd.read_parquet(directory / "trials.parquet"), **described)
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read the study in {directory}: {error}") from None
