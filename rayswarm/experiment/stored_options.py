"""The options of a resumed run, which must have the codes that they had when it began."""

import json
import math
import warnings
from typing import Any

from rayswarm.errors import InputError
from rayswarm.experiment.record import PYTHON_OBJECT
from rayswarm.problems.labels import label_of, without_mark
from rayswarm.problems.options import Options, container_in
from rayswarm.problems.space import Space


def with_stored_options(problem: dict[str, Any], outline: dict[str, Any] | None) -> dict[str, Any]:
    """A problem's record, with the tuples and infinities that JSON made lists and text of."""
    if not (outline and outline["options"]):
        return problem
    variables = list(problem["variables"])
    for column, stored in outline["options"]:
        originals: dict[str, Any] = {}  # By their JSON in the record.
        for form in stored:
            if isinstance(form, float) and not math.isfinite(form):
                originals[json.dumps(str(form))] = form
            elif (container := container_in(form)) is not None:
                originals[json.dumps(container)] = container
        options = [originals.get(json.dumps(it), it) for it in variables[column]["options"]]
        if sorted(map(label_of, options)) != sorted(map(label_of, stored)):
            options = [{PYTHON_OBJECT: "options"}]  # Such as named tuples: they are given again.
        variables[column] = variables[column] | {"options": options}
    return problem | {"variables": variables}


def check_options(space: Space, outline: dict[str, Any] | None) -> None:
    """Refuse options that would give the stored points another meaning."""
    for column, stored in outline["options"] if outline else ():
        options = space.options[column]
        before = Options(options.name, stored).labels
        places = {label: code for code, label in enumerate(before)}
        changed = []
        for code, label in enumerate(options.labels):
            text, was = label_of(options[code]), label_of(stored[code])
            if label == before[code] or text == was:
                continue
            if label in places or without_mark(was) != text:
                raise InputError(
                    f"cannot resume, because {was!r:.60} among the options of {options.name} is "
                    f"now {label!r:.60}; pass bounds=... with the options as they were, in the "
                    "same order"
                )
            changed.append(text)
        if changed:  # They may only have counted their calls, or filled a cache.
            warnings.warn(
                f"what {changed[0]!r:.60} holds has changed since the run began; the options of "
                f"{options.name} are taken to be the same ones, in the same order",
                stacklevel=2,
            )
