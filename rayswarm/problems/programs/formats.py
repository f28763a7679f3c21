"""Tries the formats of a program's placeholders before the run."""

import re
import warnings

import numpy as np

from rayswarm.errors import InputError
from rayswarm.problems.programs.placeholders import Placeholder, Value
from rayswarm.problems.programs.program import Program, as_value
from rayswarm.problems.programs.template import field_text
from rayswarm.processes.sandbox import EvaluationFailed

# A format is too coarse if it makes fewer than half as many texts of this many even steps.
_SAMPLES = 101


def check_formats(program: Program) -> None:
    """Refuse a format that does not suit its variable, and warn of one that cannot hold it."""
    space, names = program.space, program.space.variable_names
    in_files = {it for each in program.inputs.templates.values() for it in each.placeholders(names)}
    placeholders = {it for it in in_files | program.command.placeholders(names) if it.format}
    if not placeholders:
        return
    points = space.decode(np.linspace(space.low, space.high, _SAMPLES))
    samples = [program.values(point) for point in points]
    for placeholder in sorted(placeholders):
        options = space.options.get(names.index(placeholder.name))
        if options is None:
            values = [sample[placeholder.name] for sample in samples]
        else:
            values = [as_value(option) for option in options]
        write = field_text if placeholder in in_files else Placeholder.formatted
        try:
            texts = {value: write(placeholder, value) for value in values}
        except EvaluationFailed as error:
            raise InputError(f"within the bounds, {error}") from None
        if loss := _loss(texts, is_choice=options is not None):
            warnings.warn(
                f"{placeholder} {loss}, so the program does not get the {placeholder.name} that is "
                "reported; give it more digits, or use e or g",
                stacklevel=2,
            )


def _loss(texts: dict[Value, str], is_choice: bool) -> str | None:
    """What the format does to these values, if the program would not know them again."""
    numbers = {value: text for value, text in texts.items() if not isinstance(value, str)}
    if is_choice or min(numbers) > 0 or max(numbers) < 0:
        for value, text in numbers.items():
            if value and not re.search("[1-9]|inf", text):
                return f"writes {value:g} as {text.strip()}"
    count = len(set(texts.values()))
    if is_choice:
        return "writes different options alike" if count < len(texts) else None
    if count < len(texts) / 2:
        return f"writes the whole range as only {count} different numbers"
    return None
