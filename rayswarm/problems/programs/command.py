"""A program's command line, with places for the variables."""

import functools
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Self

import numpy as np

from rayswarm.errors import InputError, unknown_name
from rayswarm.problems.programs.inputs import Inputs
from rayswarm.problems.programs.placeholders import (
    Placeholder,
    Value,
    check_spelling,
    is_format,
    placeholder_in,
)

_BRACES = re.compile(r"\{\{|\}\}|(?P<dollar>\$?)\{(?!\{)(?P<content>[^{}\n]+)\}")


@dataclass(frozen=True)
class _File:
    """One of the user's files. On another machine it is a copy, in a directory on `sys.path`."""

    path: Path
    digest: str
    executable: bool

    @classmethod
    def at(cls, path: Path) -> "_File":
        return cls(path, _digest(path), os.access(path, os.X_OK))


@dataclass(frozen=True)
class Command:
    """Arguments that no shell reads. `{name}` stands for a variable, `{x}` alone for all of them,
    and `{python}` for this interpreter."""

    parts: tuple[str | _File, ...]

    @classmethod
    def of(
        cls,
        words: Sequence[str],
        names: Sequence[str],
        base_dir: Path,
        inputs: Inputs,
        outputs: Collection[str | None],
    ) -> Self:
        """Check a command. Arguments that name files in `base_dir` become those files' paths,
        unless the evaluation's folder has its own file of that name."""
        used = {each.name for word in words for each in _checked_placeholders(word, names)}
        if "x" not in names:
            if any(_placeholders(word, ["x"]) and not _for_all(word, names) for word in words):
                raise InputError(
                    "{x} stands for all variables, so it must be an argument by itself"
                )
            if "x" in used:
                used.update(names)
        if inputs.templates:
            for template in inputs.templates.values():
                used.update(each.name for each in template.placeholders(names))
            _check_all_used(names, used)
        elif not used - {"python"}:
            raise InputError(f'the command uses no variable; add an argument like "{{{names[0]}}}"')

        own = [os.path.normpath(word) for word in words]
        parts = [
            word if inputs.holds(name) or name in outputs else _file_or_text(word, base_dir)
            for word, name in zip(words, own, strict=True)
        ]
        if isinstance(parts[0], _File):
            executable = parts[0].executable
        elif inputs.holds(own[0]):
            executable, parts[0] = own[0] in {*inputs.executable, *inputs.links}, f"./{own[0]}"
        elif not (executable := parts[0] == "{python}" or bool(shutil.which(parts[0]))):
            raise InputError(f"the program {words[0]!r} was not found")
        if not executable:
            raise InputError(f"{words[0]!r} is not executable; put its interpreter first")
        return cls(tuple(parts))

    @property
    def files(self) -> list[Path]:
        return [part.path for part in self.parts if isinstance(part, _File)]

    def placeholders(self, names: Sequence[str]) -> set[Placeholder]:
        """Those of the variables."""
        found = set()
        for part in self.parts:
            if isinstance(part, str):
                found.update(_for_all(part, names) or _placeholders(part, names))
        return found

    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        known = {"python": sys.executable, **values}

        def text_for(braces: re.Match[str]) -> str:
            if braces["content"] is None:
                return braces[0][0]
            if placeholder := _placeholder_at(braces, known):
                return braces["dollar"] + _written(placeholder, known[placeholder.name])
            return braces[0]

        arguments = []
        for part in self.parts:
            if isinstance(part, _File):
                arguments.append(_locate(part))
            elif placeholders := _for_all(part, values):
                arguments += [_written(each, values[each.name]) for each in placeholders]
            else:
                arguments.append(_BRACES.sub(text_for, part))
        return arguments


def _for_all(word: str, names: Collection[str]) -> list[Placeholder]:
    """A placeholder for each variable, if the word is `{x}` or `{x:format}`."""
    if "x" in names or not (word.startswith("{") and word.endswith("}")):
        return []
    every = placeholder_in(word[1:-1], ["x"])
    return [Placeholder(name, every.format) for name in names] if every else []


def _placeholder_at(braces: re.Match[str], names: Collection[str]) -> Placeholder | None:
    if braces["content"] is None:
        return None
    placeholder = placeholder_in(braces["content"], names)
    # A shell's ${name:-1} is no format.
    return None if placeholder and placeholder.format and braces["dollar"] else placeholder


def _placeholders(word: str, names: Collection[str]) -> list[Placeholder]:
    return [found for each in _BRACES.finditer(word) if (found := _placeholder_at(each, names))]


def _checked_placeholders(word: str, names: Sequence[str]) -> list[Placeholder]:
    """Other braces stay, as in awk's {print $1}, unless they look like a placeholder."""
    known = [*names, "python", "x"]
    for braces in _BRACES.finditer(word):
        content = braces["content"]
        if content is None or _placeholder_at(braces, known):
            continue
        if content.isidentifier():
            raise unknown_name("placeholder", content, [*names, "python"])
        if braces["dollar"]:
            continue
        check_spelling(content, names)
        if _looks_like_placeholder(content, names):
            raise unknown_name("placeholder", content, [*names, "python"])
    return _placeholders(word, known)


def _looks_like_placeholder(content: str, names: Sequence[str]) -> bool:
    name, colon, written = content.partition(":")
    if colon and not is_format(written):
        return False
    if re.fullmatch(r"x\[\d+\]", name) or (name.isidentifier() and written[-1:].isalpha()):
        return True
    # Arithmetic, as in {2*angle}, but not awk's {n++}.
    operands = re.split(r"\s*[-+*/^.\[\]]\s*", name)
    is_formula = all(re.fullmatch(r"\w*", each) for each in operands)
    if is_formula and not re.search(r"\+\+|--", name) and any(each in names for each in operands):
        return True
    is_word = re.fullmatch(r"[\w .-]+", name) is not None
    lower_case = [each.lower() for each in names]
    return is_word and bool(get_close_matches(name.strip().lower(), lower_case, n=1, cutoff=0.8))


def _written(placeholder: Placeholder, value: Value) -> str:
    if placeholder.format is not None:
        return placeholder.formatted(value)
    # argparse takes -3e-10 for an option.
    if isinstance(value, float) and value < 0:
        return np.format_float_positional(value, trim="0")
    return str(value)


def _check_all_used(names: Sequence[str], used: Collection[str]) -> None:
    for name in names:
        if name not in used:
            raise InputError(f"neither the command nor a template has {{{name}}}; add it to one")


def _file_or_text(argument: str, base_dir: Path) -> str | _File:
    try:
        path = Path(os.path.abspath(base_dir / argument))
        return _File.at(path) if not os.path.isabs(argument) and path.is_file() else argument
    except OSError:  # Too long to be a file's name.
        return argument


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.lru_cache(maxsize=256)
def _locate(file: _File) -> str:
    for path in (file.path, *(Path(place, file.path.name).absolute() for place in sys.path)):
        if path.is_file() and _digest(path) == file.digest:
            if file.executable and not os.access(path, os.X_OK):
                path.chmod(0o700)
            return str(path)
    return str(file.path)
