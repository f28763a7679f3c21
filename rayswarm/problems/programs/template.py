"""A program's input file, with places for the variables."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

from rayswarm.errors import InputError
from rayswarm.problems.programs.placeholders import (
    Placeholder,
    Value,
    check_spelling,
    is_format,
    is_misspelled,
    placeholder_in,
)
from rayswarm.problems.text import encoding_of
from rayswarm.processes.sandbox import EvaluationFailed

# After $ the braces are the file's own, as in a shell script.
_BRACES = re.compile(r"\{\{(?P<escaped>[^{}\n]+)\}\}|(?<!\$)\{(?P<content>[^{}\n]+)\}")


@dataclass(frozen=True)
class Template:
    """Only `{name}` and `{name:10.4f}` change, and only for a variable's name. Every other byte
    stays, since input files are full of braces of their own. `{{name}}` gives `{name}`."""

    text: str
    encoding: str

    @classmethod
    def of(cls, data: bytes, title: str, names: Sequence[str]) -> Self:
        encoding = encoding_of(data)
        try:
            template = cls(data.decode(encoding, "surrogateescape"), encoding)
        except UnicodeDecodeError:
            raise InputError(f"{title} is not a text file") from None
        for content in sorted(template._contents()):
            try:
                check_spelling(content, names)
            except InputError as error:
                raise InputError(f"{title}: {error}") from None
            if not placeholder_in(content, names) and (near := _near_name(content, names)):
                message = f"{title}: {{{content}}} stays as it is; did you mean {{{near}}}?"
                warnings.warn(message, stacklevel=1)
        if not template.placeholders(names):
            raise InputError(f"{title} uses no variable; put one in single braces: {{{names[0]}}}")
        return template

    def placeholders(self, names: Collection[str]) -> set[Placeholder]:
        return {found for each in self._contents() if (found := placeholder_in(each, names))}

    def fill(self, values: Mapping[str, Value]) -> bytes:
        def text_for(braces: re.Match[str]) -> str:
            if escaped := braces["escaped"]:
                ours = placeholder_in(escaped, values) or is_misspelled(escaped, values)
                return f"{{{escaped}}}" if ours else braces[0]
            if placeholder := placeholder_in(braces["content"], values):
                return field_text(placeholder, values[placeholder.name])
            return braces[0]

        return _BRACES.sub(text_for, self.text).encode(self.encoding, "surrogateescape")

    def _contents(self) -> set[str]:
        """Whatever stands in single braces."""
        return {braces["content"] for braces in _BRACES.finditer(self.text) if braces["content"]}


def field_text(placeholder: Placeholder, value: Value) -> str:
    """A value as a file has it. Its columns may be fixed, so a width is also a limit."""
    if placeholder.format is None:
        if isinstance(value, str):
            return value
        # YAML 1.1 and some Fortran formats take an exponent only after a point.
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(value))
    text = placeholder.formatted(value)
    if placeholder.width and len(text) > placeholder.width:
        raise EvaluationFailed(
            f"{text} is wider than {placeholder}, and would shift the next column"
        )
    return text


def _near_name(content: str, names: Sequence[str]) -> str | None:
    """The variable that `content` resembles, or computes with as in {2*width}."""
    word, colon, written = content.partition(":")
    if colon and not is_format(written):
        return None
    for operand in re.split(r"[-+*/^]", word):
        if operand.strip() in names:
            return operand.strip()
    by_lower_case = {name.lower(): name for name in names}
    near = get_close_matches(word.strip().lower(), by_lower_case, n=1, cutoff=0.8)
    return by_lower_case[near[0]] if near else None
