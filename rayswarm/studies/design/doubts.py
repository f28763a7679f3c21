"""What is doubtful in a study's design, and can be said before any trial has run."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from rayswarm.errors import InputError
from rayswarm.policies.policy import doubts_in
from rayswarm.studies.design.cells import Cell
from rayswarm.studies.design.inert import without_inert
from rayswarm.studies.design.model import Study
from rayswarm.studies.design.paths import editable, replaced, steps_of, written
from rayswarm.studies.tables import listed


def doubts_about(study: Study, cells: list[Cell]) -> list[str]:
    """A sentence for each. None stops the study."""
    reduced = {cell: without_inert(json.loads(cell.experiment), cell.plan) for cell in cells}
    sentences = [it for factor in study.factors for it in _inert(factor, reduced)]
    return [*_of_settings(cells), *sentences, *_multiplied_baselines(study)]


def _of_settings(cells: list[Cell]) -> Iterator[str]:
    variants: dict[str, dict[str, None]] = defaultdict(dict)
    for cell in cells:
        for doubt in doubts_in(cell.plan):
            variants[doubt][repr(cell.variant)] = None
    for doubt, names in variants.items():
        yield f"{doubt} This concerns {listed(names)}."


def _inert(
    factor: list[str], reduced: dict[Cell, tuple[dict[str, Any], dict[str, str]]]
) -> Iterator[str]:
    """Compare the cells that differ in this factor alone."""
    groups: dict[Any, list[Cell]] = defaultdict(list)
    for cell in reduced:
        others = tuple(item for item in cell.swept.items() if item[0] not in factor)
        groups[cell.problem, cell.algorithm, others].append(cell)
    varied = [group for group in groups.values() if len(group) > 1]

    places: dict[tuple[str, str], list[Cell]] = defaultdict(list)
    name = " with ".join(factor)
    for group in varied:
        alike = defaultdict(list)
        for cell in group:
            alike[json.dumps(reduced[cell][0], sort_keys=True)].append(cell)
        for same in (same for same in alike.values() if len(same) > 1):
            values = ["/".join(str(it.swept[p]) for p in factor if p in it.swept) for it in same]
            finding = f"The values {listed(values)} of {name} give the same experiment"
            if len(alike) == 1:
                finding = f"Sweeping {name} changes nothing"
            reasons = (reduced[cell][1].get(steps_of(path)[-1]) for cell in same for path in factor)
            places[finding, next(filter(None, reasons), "")].append(same[0])
    for (finding, reason), cells in places.items():
        where = "" if len(cells) == len(varied) else _where(cells, list(reduced), factor)
        yield f"{finding}{where}: {reason}." if reason else f"{finding}{where}."


def _where(some: list[Cell], every: list[Cell], factor: list[str]) -> str:
    """Such as ` where policies.0.topology is ring or star`."""

    def levels(cells: list[Cell]) -> dict[str, dict[Any, None]]:
        found: dict[str, dict[Any, None]] = defaultdict(dict)
        for cell in cells:
            named = {"the problem": cell.problem, "the algorithm": cell.algorithm, **cell.swept}
            for name in (name for name in named if name not in factor):
                found[name][named[name]] = None
        return found

    whole = levels([cell for cell in every if any(path in cell.swept for path in factor)])
    conditions = [
        f"{name} is {listed(values, 'or')}"
        for name, values in levels(some).items()
        if len(values) < len(whole[name])
    ]
    return f" where {' and '.join(conditions)}" if conditions else " in some combinations"


def _multiplied_baselines(study: Study) -> Iterator[str]:
    """An algorithm with no policy, beside one with some, that never mentions a swept setting."""
    if not any(algorithm.policies for algorithm in study.algorithms.values()):
        return
    for label, algorithm in study.algorithms.items():
        if algorithm.policies or label in study.kept_out:
            continue
        whole = {"algorithm": editable(algorithm)}
        own = {"algorithm": written(whole["algorithm"])}
        paths = [path for path in study.sweep if _has(whole, path) and not _has(own, path)]
        if paths:
            yield (
                f"{label!r} does not set {listed(paths)}, yet is swept with the others. If it is a "
                f"baseline, keep it as written with unswept: [{label}]."
            )


def _has(experiment: dict[str, Any], path: str) -> bool:
    try:
        replaced(experiment, steps_of(path), None)
    except InputError:
        return False
    return True
