"""A study, written out as cells: one experiment each, to be run with several seeds."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any

from rayswarm.engine.plan import Plan
from rayswarm.errors import InputError
from rayswarm.experiment.model import RunSettings, read_experiment
from rayswarm.experiment.problem_settings import ProblemSettings
from rayswarm.experiment.run import plan_of, resolved_record
from rayswarm.experiment.validation import blaming, located
from rayswarm.settings import SettingError, read_number
from rayswarm.studies.analysis.single_run import optimum_of
from rayswarm.studies.design.fingerprint import fingerprint
from rayswarm.studies.design.model import ProblemEntry, Study
from rayswarm.studies.design.paths import (
    editable,
    label_with,
    replaced,
    sets_the_algorithm,
    short_names,
    steps_of,
    written,
)


@dataclass(frozen=True, eq=False)
class Cell:
    """One algorithm on one problem, with one combination of swept values.

    Attributes:
        case, variant: The problem's and the algorithm's label, each with its swept values.
        swept: The value of each swept path that this algorithm has.
        target: The value that counts as a success. Unlike the plan's, it stops nothing.
        experiment: As JSON, without a seed.
        key: Changes with anything that could change a trial's record.
    """

    problem: str
    algorithm: str
    case: str
    variant: str
    swept: dict[str, Any]
    runs: int
    plan: Plan
    optimum: float | None
    target: float | None
    experiment: str
    resources: dict[str, float] | None
    key: str


def cells_of(study: Study, source: Mapping[str, Any], base_dir: Path) -> list[Cell]:
    """Check every experiment in a study. `source` is what it was read from, for the messages."""
    problems, settings = [], []
    shared = {key: getattr(study, key) for key in [*RunSettings.model_fields, "seed"]}
    for number, entry in enumerate(study.problems):
        with located(source, "problems", number):
            own = shared | entry.settings()
            own["base_dir"] = base_dir / own["base_dir"]
            problem = entry.problem_settings()
            problem.build(0, own["base_dir"])
        problems.append(problem)
        settings.append(own | {"problem": _with_parameters(problem, [*entry.paths, *study.sweep])})

    cells: list[Cell] = []
    with located(source):
        shown = {path: _shown(path, values) for path, values in study.sweep.items()}
        algorithms = {label: editable(item) for label, item in study.algorithms.items()}
        for number, label in enumerate(_labels(study.problems, problems)):
            entry = study.problems[number]
            bases = {name: settings[number] | {"algorithm": it} for name, it in algorithms.items()}
            for path, value in entry.paths.items():
                with blaming("problems", number, path):
                    for name in _having(path, bases):
                        bases[name] = replaced(bases[name], steps_of(path), value)
            for algorithm, values, choices in _combinations(study.sweep, bases):
                swept = {path: shown[path][index] for path, index in choices.items()}
                cells.append(_cell(study, number, label, algorithm, swept, values))
    return cells


def _combinations(
    sweep: dict[str, list[Any]], bases: dict[str, dict[str, Any]]
) -> Iterator[tuple[str, dict[str, Any], dict[str, int]]]:
    """Each algorithm's experiments, with the number of the value that each swept path takes.

    An algorithm is not multiplied by a setting that it lacks, so baselines are run once.
    """
    having = {}
    for path in sweep:
        with blaming("sweep", path):
            having[path] = _having(path, bases)
    for algorithm, base in bases.items():
        paths = [path for path in sweep if algorithm in having[path]]
        for indices in product(*(range(len(sweep[path])) for path in paths)):
            values = base
            for path, index in zip(paths, indices, strict=True):
                with blaming("sweep", path):
                    values = replaced(values, steps_of(path), sweep[path][index])
            yield algorithm, values, dict(zip(paths, indices, strict=True))


def _having(path: str, bases: dict[str, dict[str, Any]]) -> list[str]:
    """The algorithms whose experiment has this setting. It is an error if none has."""
    labels, errors = [], []
    for label, values in bases.items():
        try:
            replaced(values, steps_of(path), None)
            labels.append(label)
        except InputError as error:
            errors.append(error)
    if not labels:
        raise next((error for error in errors if "did you mean" in str(error)), errors[0])
    return labels


def _cell(
    study: Study, number: int, problem: str, algorithm: str, swept: dict[str, Any], values: Any
) -> Cell:
    entry, names = study.problems[number], short_names(list(study.sweep))
    of_variant = {path: value for path, value in swept.items() if sets_the_algorithm(path)}
    of_case = {path: value for path, value in swept.items() if path not in of_variant}
    case, variant = label_with(problem, of_case, names), label_with(algorithm, of_variant, names)
    values = {key: written(value) for key, value in values.items()}
    try:
        experiment = read_experiment(values)
        with located(values):
            plan = plan_of(experiment)
    except InputError as error:
        place = ("sweep",) if swept else ("problems", number)
        raise SettingError(f"{variant} on {case}: {error}", *place) from error.__cause__

    optimum = optimum_of(plan.objective) if entry.optimum is None else entry.optimum
    target = plan.target
    if target is None and optimum is not None:
        precision = study.precision if entry.precision is None else entry.precision
        target = optimum + (precision if plan.objective.sense == "min" else -precision)
    record = resolved_record(experiment, plan)
    del record["seed"]
    return Cell(
        problem=problem,
        algorithm=algorithm,
        case=case,
        variant=variant,
        swept=swept,
        runs=entry.runs or study.runs,
        plan=plan,
        optimum=optimum,
        target=target,
        experiment=json.dumps(record),
        resources=experiment.resources,
        key=fingerprint(record, plan, target),
    )


def _with_parameters(problem: ProblemSettings, paths: list[str]) -> Any:
    """With a place for each parameter of a built-in problem, such as `instance`, that is named."""
    named = [steps[1] for steps in map(steps_of, paths) if steps[:-1] == ["problem"]]
    mapping = editable(problem)
    mapping.maps.append(dict.fromkeys(named))
    return mapping


def _shown(path: str, values: list[Any]) -> list[Any]:
    """A path's values as one column can hold them: all numbers, all truth values, or all text."""
    values = [_as_number(value) for value in values]
    numbers = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
    alike = numbers or all(isinstance(value, bool) for value in values)
    shown = values if alike else [_text(value) for value in values]
    for number, value in enumerate(shown):
        if value in shown[:number]:
            raise SettingError(f"{value} is listed twice", "sweep", path, number)
    return shown


def _as_number(value: Any) -> Any:
    """`"100"`, `1e2` and `100` are one value, with one label."""
    if isinstance(value, str) and (number := read_number(value)) is not None:
        value = number
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    text = json.dumps(value, default=lambda item: getattr(item, "__name__", None) or str(item))
    return text.replace('"', "")


def _labels(entries: list[ProblemEntry], problems: list[ProblemSettings]) -> list[str]:
    """The given label, or the problem's name with whatever tells it from its namesakes."""
    names = [
        _name(problem) if entry.label is None else str(entry.label)
        for entry, problem in zip(entries, problems, strict=True)
    ]
    details = [
        {key: value for key, value in [*problem, *entry.settings().items()] if value is not None}
        for entry, problem in zip(entries, problems, strict=True)
    ]
    labels, counts = [], Counter(names)
    for number, (name, own) in enumerate(zip(names, details, strict=True)):
        label = name
        if counts[name] > 1 and entries[number].label is None:
            namesakes = [other for at, other in enumerate(details) if names[at] == name]
            differing = {
                key: value
                for key, value in own.items()
                if isinstance(value, Real | str) and any(it.get(key) != value for it in namesakes)
            }
            label = label_with(name, differing, {key: key for key in differing})
        if label in labels:
            raise SettingError(
                f"two problems are {label!r}; give one a 'label'", "problems", number
            )
        labels.append(label)
    return labels


def _name(problem: ProblemSettings) -> str:
    function = problem.objective
    if function is None:
        return problem.name or " ".join(problem.command or [])
    if isinstance(function, str):
        return function
    return str(getattr(function, "name", getattr(function, "__name__", type(function).__name__)))
