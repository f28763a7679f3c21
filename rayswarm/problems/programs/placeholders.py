"""What stands in braces in a command or a template: a variable, a slip, or the file's own text."""

import re
from collections.abc import Collection
from typing import NamedTuple

from rayswarm.errors import InputError
from rayswarm.processes.sandbox import EvaluationFailed

Value = float | str

# Python's formats, but for those that part thousands or write a percentage or another base.
_FORMAT = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(?P<width>\d*)(?:\.\d+)?(?P<kind>[deEfFgGs]?)")


class Placeholder(NamedTuple):
    """`{name}` or `{name:format}`, where the name is a variable's."""

    name: str
    format: str | None = None

    def __str__(self) -> str:
        return f"{{{self.name}}}" if self.format is None else f"{{{self.name}:{self.format}}}"

    @property
    def width(self) -> int | None:
        parts = _FORMAT.fullmatch(self.format or "")
        return int(parts["width"]) if parts and parts["width"] else None

    def formatted(self, value: Value) -> str:
        try:
            return format(value, self.format or "")
        except ValueError:
            fix = "try s" if isinstance(value, str) else "try f, e or g"
            raise EvaluationFailed(f"{self} is no format for {value!r}; {fix}") from None


def placeholder_in(content: str, names: Collection[str]) -> Placeholder | None:
    """What the text between two braces stands for, if it is a placeholder of one of `names`."""
    if content in names:
        return Placeholder(content)
    name, _, written = content.rpartition(":")
    return Placeholder(name, written) if name in names and is_format(written) else None


def is_format(written: str) -> bool:
    parts = _FORMAT.fullmatch(written)
    if not (written and parts):
        return False
    # YAML and JSON have a space after the colon too, as in {width: 3}.
    if written.startswith(" "):
        return bool(parts["kind"]) and any(map(str.isdigit, written))
    return True


def is_misspelled(content: str, names: Collection[str]) -> bool:
    """Whether it is meant for a variable and cannot be filled in, as { a }, {a!r} or {a:%f}."""
    if placeholder_in(content, names):
        return False
    parts = re.fullmatch(r"\s*(.+?)\s*(?::(?! )[^;]*|: +%\S*|![rsa](?::.*)?)?", content)
    return parts is not None and parts[1] in names


def check_spelling(content: str, names: Collection[str]) -> None:
    if is_misspelled(content, names):
        name = max((name for name in names if content.lstrip().startswith(name)), key=len)
        raise InputError(
            f"{{{content}}} cannot be filled in; write {{{name}}} or a format like "
            f"{{{name}:10.4f}}, or double the braces if they are the program's own"
        )
