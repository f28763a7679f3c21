"""Writing to a run directory so that a crash cannot spoil it."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from rayswarm.errors import InputError, RunError

RESULT_VERSION = 2  # Of a run's result. A checkpoint and a study have versions of their own.


def local_directory(given: str | os.PathLike[str], base_dir: Path | None = None) -> Path:
    """Check the directory that a user named for results, and make its path absolute.

    Call it before any of the user's code runs, since that may change the working directory.

    Args:
        base_dir: What a relative path starts from. By default the working directory.
    """
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected the path of a folder, not {given!r:.60}")
    # A `Path` has already made one slash of a URL's two.
    if url := re.match(r"([A-Za-z][\w+.-]+):/", os.fspath(given)):
        raise InputError(
            f"{os.fspath(given)!r} looks like a URL ({url[1]}://), and results are stored in "
            "folders only; give a local or mounted folder, and copy it there afterwards"
        )
    return Path(base_dir or "", Path(given).expanduser()).absolute()


def check_format(version: object, path: Path, newest: int) -> None:
    if not isinstance(version, int) or version > newest:
        raise InputError(
            f"{path} has format version {version}, and this rayswarm reads up to "
            f"{newest}; upgrade rayswarm"
        )


def set_aside(path: Path) -> Path:
    """Rename a file by adding the first free number, and return its new path."""
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    return path.replace(next(name for name in names if not name.exists()))


def write_atomically(
    path: Path, content: bytes | Iterable[bytes | memoryview], backup: Path | None = None
) -> None:
    with replacing(path, backup) as file:
        file.writelines([content] if isinstance(content, bytes) else content)


@contextlib.contextmanager
def replacing(path: Path, backup: Path | None = None) -> Iterator[IO[bytes]]:
    """Readers see the old file or the whole new one. The old one becomes `backup`, if given."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if backup is not None and path.exists():
            path.replace(backup)
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise RunError(
            f"cannot write {path}: {error.strerror}. What was stored before is intact; "
            "make room or mend the disk, then resume"
        ) from None
