"""Writing to a run directory so that a crash or a second process cannot spoil it."""

import contextlib
import fcntl
import os
import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from rayswarm.errors import InputError, RunError

FORMAT_VERSION = 1


def local_directory(given: str | os.PathLike[str]) -> Path:
    """Absolute, since an objective may change the working directory."""
    # A `Path` has already made one slash of a URL's two.
    if url := re.match(r"([A-Za-z][\w+.-]+):/", os.fspath(given)):
        raise InputError(
            f"{os.fspath(given)!r} looks like a URL ({url[1]}://), and runs are stored in folders "
            "only; give a local or mounted folder, and copy it there afterwards"
        )
    return Path(given).expanduser().absolute()


def check_format(version: object, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this rayswarm reads up to "
            f"{FORMAT_VERSION}; upgrade rayswarm"
        )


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


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Make the directory and keep other writers out. The lock ends with the process."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = (directory / ".lock").open("a")
    except OSError as error:
        raise InputError(f"cannot write to {directory}: {error.strerror}") from None
    with lock:
        if not _take(lock, fcntl.LOCK_EX):
            time.sleep(0.1)  # It may only be someone who asks `is_locked`.
            if not _take(lock, fcntl.LOCK_EX):
                raise InputError(
                    f"another process is writing to {directory}; wait for it, or choose another"
                )
        yield


def is_locked(directory: Path) -> bool:
    with contextlib.suppress(OSError), (directory / ".lock").open() as lock:
        return not _take(lock, fcntl.LOCK_SH)
    return False


def _take(lock: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # Some network file systems have no locks, which is no reason not to run.
    return True
