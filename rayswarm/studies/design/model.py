"""A study file: problems × algorithms × swept settings × runs."""

import math
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from rayswarm.errors import InputError, unknown_name
from rayswarm.experiment.model import AlgorithmOrPreset, RunSettings
from rayswarm.experiment.presets import preset
from rayswarm.experiment.problem_settings import ProblemSettings
from rayswarm.experiment.validation import blaming
from rayswarm.settings import SettingError, Settings, fold_name
from rayswarm.studies.design.paths import steps_of

MAX_CELLS = 10_000
MAX_TRIALS = 200_000

Runs = Annotated[int, Field(ge=1, le=MAX_TRIALS)]
Precision = Annotated[float, Field(ge=0)]


class ProblemEntry(Settings):
    """A problem, as in an experiment file, beside whatever differs for it from the study.

    That may be any setting of a run, such as `max_evals`, or a dotted path into the algorithm.
    """

    model_config = ConfigDict(extra="allow", json_schema_extra={"type": ["object", "string"]})

    problem: ProblemSettings | None = Field(None, description="Or write its keys in the entry")
    label: str | int | None = None
    runs: Runs | None = None
    precision: Precision | None = None
    optimum: float | None = Field(None, description="The best value, if it is not built in")

    @model_validator(mode="before")
    @classmethod
    def _expand_name(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"problem": given}

    @property
    def paths(self) -> dict[str, Any]:
        return {key: value for key, value in self._others.items() if len(steps_of(key)) > 1}

    def settings(self) -> dict[str, Any]:
        """The settings of a run that it gives."""
        given = {key: self._others[key] for key in RunSettings.model_fields if key in self._others}
        checked = RunSettings.model_validate(given)
        return {key: getattr(checked, key) for key in given}

    def problem_settings(self) -> ProblemSettings:
        taken = {*self.paths, *RunSettings.model_fields}
        own = {key: value for key, value in self._others.items() if key not in taken}
        for key in own.keys() & {"seed", "algorithm", "algorithms", "sweep"}:
            raise SettingError(f"{key!r} is the same for every problem; move it to the top", key)
        for key in own.keys() - set(ProblemSettings.model_fields):
            # Any other key may be a parameter of the problem, so only a near miss is refused here.
            if near := get_close_matches(key, taken | set(type(self).model_fields), 1, 0.8):
                raise SettingError(unknown_name("key", key, near), key)
        if self.problem is None:
            return ProblemSettings.model_validate(own)
        for key in own:
            raise SettingError(f"{key!r} belongs under 'problem'", key)
        return self.problem

    @property
    def _others(self) -> dict[str, Any]:
        return self.model_extra or {}


class Study(RunSettings):
    """Every algorithm, with every combination of swept values, is run on every problem."""

    title: str | None = None
    problems: Annotated[list[ProblemEntry], Field(min_length=1)]
    algorithms: Annotated[dict[str, AlgorithmOrPreset], Field(min_length=1)]
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default_factory=dict, description="From a dotted path to the values that it takes"
    )
    runs: Runs = 20
    seed: Annotated[int, Field(ge=0, lt=2**128)] = 0
    precision: Precision = Field(1e-8, description="How near the optimum a success is")
    baseline: str | None = Field(None, description="The variant to test the others against")

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        if fold_name(key) in ("problem", "algorithm"):
            return InputError(
                f"a study has a list of '{fold_name(key)}s'; one experiment is run with "
                "'rayswarm run'"
            )
        return super().unknown_key(key)

    @field_validator(
        "algorithms",
        mode="before",
        json_schema_input_type=list[str] | dict[str, AlgorithmOrPreset],
    )
    @classmethod
    def _label_presets(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        for number, name in enumerate(given):
            if not isinstance(name, str):
                raise SettingError(
                    "a list holds names of presets; to write an algorithm out, make 'algorithms' "
                    "a mapping from label to algorithm",
                    number,
                )
            if fold_name(name) in map(fold_name, given[:number]):
                raise SettingError(f"{name!r} is listed twice", number)
            with blaming(number):
                preset(name)
        return {name: name for name in given}

    @field_validator("sweep", mode="before")
    @classmethod
    def _check_paths(cls, sweep: Any) -> Any:
        if not isinstance(sweep, Mapping):
            return {} if sweep is None else sweep
        paths = Counter(tuple(steps_of(str(path))) for path in sweep)
        for path in sweep:
            steps = steps_of(str(path))
            if steps in (["seed"], ["runs"], ["problem"], ["algorithm"]):
                listed = "runs" if steps[0] in ("seed", "runs") else f"{steps[0]}s"
                raise SettingError(f"this cannot be swept; use {listed!r}", path)
            if paths[tuple(steps)] > 1:
                raise SettingError("this setting is swept twice", path)
        return sweep

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        variants = len(self.algorithms) * math.prod(map(len, self.sweep.values()))
        cells = variants * len(self.problems)
        trials = variants * sum(entry.runs or self.runs for entry in self.problems)
        if cells > MAX_CELLS:
            raise InputError(
                f"problems × algorithms × swept values is {cells:,}; the limit is {MAX_CELLS:,}"
            )
        if trials > MAX_TRIALS:
            raise InputError(f"the study has {trials:,} trials; the limit is {MAX_TRIALS:,}")
        return self
