"""A program's input file, with places for the variables."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

from rayswarm.errors import InputError
from rayswarm.problems.text import encoding_of
from rayswarm.processes.sandbox import EvaluationFailed

Value = float | str

_FORMAT = r"(?::(?P<format>\+?(?P<width>\d*)(?:\.\d+)?[deEfFgG]))?"
# After $ the braces are the file's own, as in a shell script.
_PLACE = re.compile(r"\{(?P<escaped>\{[^{}\n]+\})\}|(?<!\$)\{(?P<name>[^{}:\n]+)" + _FORMAT + r"\}")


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
        folded = {name.lower(): name for name in names}
        for word in sorted(template.words - {*names}):
            for near in get_close_matches(word.strip().lower(), folded, n=1, cutoff=0.8):
                message = f"{title}: {{{word}}} stays as it is; did you mean {{{folded[near]}}}?"
                warnings.warn(message, stacklevel=1)
        if template.words.isdisjoint(names):
            raise InputError(f"{title} uses no variable; put one in single braces: {{{names[0]}}}")
        return template

    @property
    def words(self) -> set[str]:
        """Whatever stands in single braces."""
        return {place["name"] for place in _PLACE.finditer(self.text) if place["name"]}

    def fill(self, values: Mapping[str, Value]) -> bytes:
        def text_for(place: re.Match[str]) -> str:
            if place["escaped"] and place["escaped"][1:-1] in values:
                return place["escaped"]
            if place["name"] not in values:
                return place[0]
            return _written(values[place["name"]], place)

        return _PLACE.sub(text_for, self.text).encode(self.encoding, "surrogateescape")


def _written(value: Value, place: re.Match[str]) -> str:
    if place["format"] is None:
        if isinstance(value, str):
            return value
        # YAML 1.1 and some Fortran formats take an exponent only after a point.
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(value))
    try:
        text = format(value, place["format"])
    except ValueError:
        raise EvaluationFailed(f"{place[0]} is no format for {value!r}; try f, e or g") from None
    if place["width"] and len(text) > int(place["width"]):
        raise EvaluationFailed(f"{text} is wider than {place[0]}, and would shift the next column")
    return text
