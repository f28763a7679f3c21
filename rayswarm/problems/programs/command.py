"""A program's command line, with places for the variables."""

import functools
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from rayswarm.errors import InputError, unknown_name
from rayswarm.problems.programs.inputs import Inputs
from rayswarm.problems.programs.template import Value

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^\W\d]\w*)\}")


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
        used = {name for word in words for name in _PLACEHOLDER.findall(word) if name}
        for name in sorted(used - {*names, "python", "x"}):
            raise unknown_name("placeholder", name, [*names, "python"])
        if "x" not in names and any("{x}" in word and word != "{x}" for word in words):
            raise InputError("{x} stands for all variables, so it must be an argument by itself")
        if inputs.templates:
            used |= {word for template in inputs.templates.values() for word in template.words}
            _check_all_used(names, used if "x" in names or "{x}" not in words else names)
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

    def arguments(self, values: Mapping[str, Value]) -> list[str]:
        variables = {name: _written(value) for name, value in values.items()}
        texts = {"python": sys.executable, **variables}
        arguments = []
        for part in self.parts:
            if isinstance(part, _File):
                arguments.append(_locate(part))
            elif part == "{x}" and "x" not in variables:
                arguments.extend(variables.values())
            else:
                arguments.append(_PLACEHOLDER.sub(lambda at: texts.get(at[1], at[0][0]), part))
        return arguments


def _written(value: Value) -> str:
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
