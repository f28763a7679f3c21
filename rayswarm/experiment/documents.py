"""Reads YAML and JSON files as people really save them, and remembers where each value stood.

Values are built from the parser's events, so no tag is ever constructed and no code runs. Scalars
follow YAML 1.2: `1e5` is a number, `010` is ten, and `no` and `1:30` are text.
"""

import codecs
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from rayswarm.errors import InputError
from rayswarm.settings import fold_name, read_number

MAX_BYTES = 8_000_000
MAX_VALUES = 1_000_000  # With every alias written out.
MAX_DEPTH = 40

Location = tuple[str | int, ...]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What comes along unseen when text is pasted from a web page or a word processor.
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060\x1a")
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Document(dict[str, Any]):
    """The mapping that a file holds. `copy()` and `|` keep the places."""

    def __init__(self, values: Any, path: Path, lines: dict[Location, int]) -> None:
        super().__init__(values)
        self.path = path
        self.lines = lines

    @property
    def base_dir(self) -> Path:
        """What paths in the file are relative to."""
        return self.path.absolute().parent

    def place(self, location: Location) -> str:
        """`file:line` of the value there, or of the nearest one around it."""
        folded = _fold(location)
        while folded and folded not in self.lines:
            folded = folded[:-1]
        return f"{self.path}:{self.lines[folded]}" if folded else str(self.path)

    def copy(self) -> "Document":
        return Document(self, self.path, self.lines)

    def __or__(self, changes: Any) -> "Document":  # type: ignore[override]
        """With top-level values replaced, however the file spelled their keys."""
        replaced = set(_fold(tuple(changes)))
        kept = {key: value for key, value in self.items() if fold_name(key) not in replaced}
        lines = {where: line for where, line in self.lines.items() if where[0] not in replaced}
        return Document({**kept, **changes}, self.path, lines)


def read_document(path: str | os.PathLike[str]) -> Document:
    """Read an experiment or study file. Every fault is an `InputError` that gives the line."""
    path = Path(path).expanduser()
    text = _read_text(path)
    builder = _Builder(path, yaml.parse(text, _PARSER))
    try:
        values = builder.document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: this is not a text file: {str(error).splitlines()[0]}") from None
    if not isinstance(values, dict):
        found = "nothing" if values is None else f"{values!r:.60}"
        raise InputError(f"{path}: expected lines of the form 'key: value', but found {found}")
    return Document(values, path, builder.lines)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES:,} bytes")
    # The one piece of JSON that is not YAML.
    return _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), decode_text(data))


def decode_text(data: bytes) -> str:
    """In whatever encoding and with whatever line ends it was saved."""
    # Bytes of an unknown code page do no harm in comments. In a value they are refused later.
    text = data.decode(_encoding(data), errors="replace")
    return re.sub(r"\r+\n?", "\n", text).translate(_INVISIBLE).rstrip("\0")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line if error.problem_mark else 0
    cause = str(error.problem)
    if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
        cause = "YAML is indented with spaces, and this line has a tab"
    elif error.context and error.context_mark:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    return InputError(f"{path}:{line + 1}: {cause}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _fold(location: Location) -> Location:
    return tuple(map(fold_name, location))


class _Builder:
    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self.path = path
        self.events = events
        self.lines: dict[Location, int] = {}
        self.anchors: dict[str, Any] = {}
        self.count = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self.value(next(self.events), ())
                if found is not None and value is not None:
                    raise self.error(event, "a second document starts here; a file holds one")
                found = value if found is None else found
        return found

    def value(self, event: Any, location: Location) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} has no complete &{event.anchor} above it")
            return self.expand(self.anchors[event.anchor], event, len(location))
        self.spend(event, len(location))
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.error(event, f"the tag {event.tag!r} is not allowed; write a plain value")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event, location)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(location)
        else:
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                self.lines[(*location, str(len(value)))] = _line(item)
                value.append(self.value(item, (*location, str(len(value)))))
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def mapping(self, location: Location) -> dict[str, Any]:
        values: dict[str, Any] = {}
        first_lines: dict[str, int] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, 'a key must be a name; put text like "{x}" in quotes')
            key = self.text(event).strip()
            if key in first_lines:
                raise self.error(event, f"duplicate key {key!r}, first on line {first_lines[key]}")
            inner = (*location, fold_name(key))
            self.lines[inner] = first_lines[key] = _line(event)
            values[key] = self.value(next(self.events), inner)
            if key == "<<":
                merged = values.pop(key)
                for inherited in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(inherited, dict):
                        raise self.error(event, "'<<' merges mappings only")
                    values = inherited | values
        return values

    def scalar(self, event: Any, location: Location) -> Any:
        text = self.text(event)
        # A program gets its arguments as they were written.
        if event.style or event.tag or location[-2:-1] == ("command",):
            return text
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if location[-1:] in (("max_evals",), ("max_iter",)) and re.fullmatch(r"\d+\.000", text):
            raise self.error(event, f"{text} is ambiguous; write {text[:-4]} or {text[:-4]}000")
        number = read_number(text)
        return text if number is None else number

    def text(self, event: Any) -> str:
        if "\ufffd" in event.value:
            raise self.error(event, f"{event.value!r:.60} is not UTF-8; save the file as UTF-8")
        return event.value

    def expand(self, value: Any, event: Any, depth: int) -> Any:
        """A copy for an alias, so that changing one use leaves the others alone."""
        self.spend(event, depth)
        if isinstance(value, dict):
            return {key: self.expand(item, event, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self.expand(item, event, depth + 1) for item in value]
        return value

    def spend(self, event: Any, depth: int) -> None:
        self.count += 1
        if self.count > MAX_VALUES:
            raise self.error(event, f"the limit is {MAX_VALUES:,} values, with aliases expanded")
        if depth > MAX_DEPTH:
            raise self.error(event, f"values are nested more than {MAX_DEPTH} deep")

    def error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.path}:{_line(event)}: {cause}")
