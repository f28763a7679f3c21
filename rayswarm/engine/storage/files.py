"""Writing to a run directory so that a crash or a second process cannot spoil it."""

import contextlib
import fcntl
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from rayswarm.errors import InputError, RunError

FORMAT_VERSION = 1


def check_format(version: object, path: Path) -> None:
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this rayswarm reads up to "
            f"{FORMAT_VERSION}; upgrade rayswarm"
        )


def write_atomically(
    path: Path, content: bytes | Iterable[bytes | memoryview], backup: Path | None = None
) -> None:
    """Readers see the old file or the whole new one. The old one becomes `backup`, if given."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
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
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another process is writing to {directory}; wait for it, or choose another"
            ) from None
        except OSError:
            pass  # Some network file systems have no locks, which is no reason not to run.
        yield
