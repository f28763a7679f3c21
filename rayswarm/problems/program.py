"""An external program as the objective."""

import functools
import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rayswarm.errors import InputError, unknown_name
from rayswarm.numerics.arrays import Floats
from rayswarm.problems.space import Space
from rayswarm.processes.sandbox import EvaluationFailed, describe_exit

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^\W\d]\w*)\}")
# Fortran writes 1.5D+02.
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)", re.I)
_SEPARATORS = re.compile(r"[\s=:]+")
# Only this much of the end of a program's output is read.
_OUTPUT_BYTES = 16_000_000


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
class Program:
    """Runs a command, without a shell, in a new scratch directory, and reads a number it prints.

    Attributes:
        command: Its arguments. `{name}` stands for a variable, `{x}` alone for all of them, and
            `{python}` for this interpreter.
        pattern: A regular expression whose last match, or that match's group, is the value.
            Without one, the value is the only number on the last line.
    """

    command: tuple[str | _File, ...]
    names: tuple[str, ...]
    integer: tuple[bool, ...]
    pattern: str | None = None

    @classmethod
    def of(
        cls, command: Sequence[str], space: Space, base_dir: Path, pattern: str | None = None
    ) -> "Program":
        """Check a command. Arguments that name files in `base_dir` become those files' paths."""
        names = space.variable_names
        used = {name for part in command for name in _PLACEHOLDER.findall(part) if name}
        for name in sorted(used - {*names, "python", "x"}):
            raise unknown_name("placeholder", name, [*names, "python"])
        if "x" not in names and any("{x}" in part and part != "{x}" for part in command):
            raise InputError("{x} stands for all variables, so it must be an argument by itself")
        if not used - {"python"}:
            raise InputError(f'the command uses no variable; add an argument like "{{{names[0]}}}"')
        parts = [_file_or_text(part, base_dir) for part in command]
        if isinstance(parts[0], _File):
            if not parts[0].executable:
                raise InputError(f"{command[0]!r} is not executable; put its interpreter first")
        elif parts[0] != "{python}" and not shutil.which(parts[0]):
            raise InputError(f"the program {command[0]!r} was not found")
        return cls(tuple(parts), names, tuple(space.integrality.tolist()), pattern)

    @property
    def files(self) -> list[Path]:
        return [part.path for part in self.command if isinstance(part, _File)]

    def __call__(self, point: Floats) -> float:
        arguments = self._arguments(point)
        # Files and not pipes: a process left in the background would keep a pipe open for ever.
        with (
            tempfile.TemporaryDirectory(prefix="rayswarm-", ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            status = subprocess.call(
                arguments, cwd=scratch, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
            )
            texts = []
            for file in (stdout, stderr):
                file.seek(max(0, file.seek(0, 2) - _OUTPUT_BYTES))
                texts.append(file.read().decode(errors="replace").strip())
        output, complaints = texts
        if status:
            raise EvaluationFailed(
                f"{subprocess.list2cmdline(arguments):.500} {describe_exit(status)}: "
                f"{(complaints or output or 'it printed nothing')[-2000:]}"
            )
        return self._read_value(output)

    def _arguments(self, point: Floats) -> list[str]:
        variables = {
            name: str(int(value)) if integer else repr(value)
            for name, integer, value in zip(self.names, self.integer, point.tolist(), strict=True)
        }
        texts = {"python": sys.executable, **variables}
        arguments = []
        for part in self.command:
            if isinstance(part, _File):
                arguments.append(_locate(part))
            elif part == "{x}" and "x" not in variables:
                arguments.extend(variables.values())
            else:
                arguments.append(_PLACEHOLDER.sub(lambda at: texts.get(at[1], at[0][0]), part))
        return arguments

    def _read_value(self, output: str) -> float:
        last_line = output.rpartition("\n")[2]
        if self.pattern is None:
            found = [word for word in _SEPARATORS.split(last_line) if _NUMBER.fullmatch(word)]
            expected = "one number on its last line (or set 'pattern')"
        else:
            found = [text.strip() for text in re.findall(self.pattern, output, re.MULTILINE)[-1:]]
            expected = f"a number that matches {self.pattern!r}"
        if len(found) != 1 or not _NUMBER.fullmatch(found[0]):
            raise EvaluationFailed(
                f"the program must print {expected}, but its output ends with {last_line[-200:]!r}"
            )
        return float(found[0].lower().replace("d", "e"))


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
