"""What an evaluation's folder starts with: a copy of the model's files, and filled templates."""

import os
import shutil
import socket
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from rayswarm.errors import InputError, RunError
from rayswarm.problems.programs.placeholders import Value
from rayswarm.problems.programs.template import Template

# So much of a model travels with the objective. Larger files are copied from where they lie.
_MOST_CARRIED_BYTES = 64 << 20


@dataclass
class Inputs:
    """The files as they were when the run began, each by its path in the evaluation's folder.

    Attributes:
        files: A file's bytes, or its path if it is too large to carry.
        links: Where each symbolic link points.
    """

    directories: list[str] = field(default_factory=list)
    files: dict[str, bytes | Path] = field(default_factory=dict)
    executable: set[str] = field(default_factory=set)
    links: dict[str, str] = field(default_factory=dict)
    templates: dict[str, Template] = field(default_factory=dict)

    def add_folder(self, folder: Path, left_out: Collection[Path]) -> None:
        if not folder.is_dir():
            raise InputError(f"there is no directory {folder}")
        room = _MOST_CARRIED_BYTES
        try:
            for path in sorted(_entries(folder, left_out), key=lambda path: path.lstat().st_size):
                name = path.relative_to(folder).as_posix()
                if path.is_symlink():
                    target = path.resolve()
                    inner = os.path.relpath(target, path.parent)
                    self.links[name] = (
                        inner if target.is_relative_to(folder.resolve()) else str(target)
                    )
                elif path.is_dir():
                    self.directories.append(name)
                elif path.is_file():
                    room -= path.stat().st_size
                    self.files[name] = path.read_bytes() if room >= 0 else path
                    if os.access(path, os.X_OK):
                        self.executable.add(name)
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None

    def add_template(self, name: str, source: Path, variables: Sequence[str]) -> None:
        try:
            data = source.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror}") from None
        name = self.reserve(name)
        if name in self.templates:
            raise InputError(f"two templates would both be written to {name}")
        self.templates[name] = Template.of(data, source.name, variables)
        if os.access(source, os.X_OK):
            self.executable.add(name)

    def reserve(self, name: str) -> str:
        """Check the name of a file that each evaluation writes, and leave out any older one."""
        path = PurePosixPath(name.strip())
        outside = path.is_absolute() or ".." in path.parts or not path.parts
        if outside or any(os.path.isabs(self.links.get(str(up), "")) for up in path.parents):
            raise InputError(
                f"{name!r} must be a path inside the evaluation's folder, like out.txt"
            )
        self.files.pop(str(path), None)
        self.links.pop(str(path), None)
        if str(path) not in self.templates:
            self.executable.discard(str(path))
        return str(path)

    def holds(self, name: str) -> bool:
        return any(name in part for part in (self.files, self.links, self.templates))

    def write(self, folder: Path, values: Mapping[str, Value]) -> None:
        for name in self.directories:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, target in self.links.items():
            (folder / name).symlink_to(target)
        filled = {name: template.fill(values) for name, template in self.templates.items()}
        for name, content in (self.files | filled).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, bytes):
                (folder / name).write_bytes(content)
            elif content.is_file():
                shutil.copyfile(content, folder / name)
            else:
                raise RunError(
                    f"{socket.gethostname()} has no {content}; only {_MOST_CARRIED_BYTES >> 20} MB "
                    "of a model's folder are sent, so put it on a shared disk"
                )
        for name in self.executable:
            (folder / name).chmod(0o755)


def _entries(directory: Path, left_out: Collection[Path]) -> Iterator[Path]:
    for path in sorted(directory.iterdir()):
        is_run = path.is_dir() and (path / "checkpoint" / "latest.bin").exists()
        if path not in left_out and path.name not in (".git", ".venv") and not is_run:
            yield path
            if path.is_dir() and not path.is_symlink():
                yield from _entries(path, left_out)
