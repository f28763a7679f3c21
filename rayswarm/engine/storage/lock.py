"""Keeps a second writer out of the directory of a run or a study.

A writer takes an `flock`, which ends the moment that the writer does. But some network file
systems have no locks, or have locks that other hosts do not see. So it also keeps a heartbeat.
"""

import contextlib
import fcntl
import logging
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Literal

from rayswarm.engine.storage import heartbeat
from rayswarm.engine.storage.heartbeat import Beat, Writer, beating, last_beat
from rayswarm.errors import InputError

_FILE = ".lock"
_SECONDS_BETWEEN_LOOKS = 0.1

_open_files: set[IO[bytes]] = set()


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Make the directory and be its only writer. Raises `InputError` if it has another."""
    with contextlib.ExitStack() as stack:
        try:
            directory.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(_open_lock_file(directory, "ab"))
            has_flock = _take_flock(file, directory)
            _clear_dead_heartbeat(directory)
            stack.enter_context(beating(directory, Writer.this_process(has_flock)))
        except OSError as error:
            if isinstance(error, FileExistsError) and last_beat(directory):
                raise _in_use(directory) from None  # It began at the same moment.
            raise InputError(f"cannot write to {directory}: {error.strerror}") from None
        yield


def is_locked(directory: Path) -> bool:
    """Whether the directory has a live writer, as far as can be told without waiting."""
    with contextlib.suppress(OSError), _open_lock_file(directory, "rb") as file:
        if _try_flock(file, fcntl.LOCK_SH) == "busy":
            return True
    beat = last_beat(directory)
    return beat is not None and _may_be_alive(beat)


def _take_flock(file: IO[bytes], directory: Path) -> bool:
    """Returns False if the file system has no locks."""
    answer = _try_flock(file, fcntl.LOCK_EX)
    if answer == "busy":
        time.sleep(_SECONDS_BETWEEN_LOOKS)  # It may only be someone who asks `is_locked`.
        answer = _try_flock(file, fcntl.LOCK_EX)
    if answer == "busy":
        raise _in_use(directory)
    return answer == "taken"


def _try_flock(file: IO[bytes], kind: int) -> Literal["taken", "busy", "unsupported"]:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return "busy"
    except OSError:
        return "unsupported"
    return "taken"


def _may_be_alive(beat: Beat) -> bool:
    """Judges the writer of a directory whose `flock` is not seen to be held."""
    writer = beat.writer
    if writer is not None:
        if writer.has_flock and writer.is_on_this_machine:
            return False  # We would have seen its lock.
        if writer.is_known_dead:
            return False
    return beat.seconds_until_stale > 0


def _clear_dead_heartbeat(directory: Path) -> None:
    """Remove what a killed writer left. Raises `InputError` if the heartbeat goes on."""
    beat = last_beat(directory)
    if beat is None:
        return
    if _may_be_alive(beat):
        _wait_for_silence(directory, beat)
    (directory / heartbeat.FILE).unlink(missing_ok=True)


def _wait_for_silence(directory: Path, beat: Beat) -> None:
    """Waiting, rather than refusing, lets a job that was just moved to another host go on."""
    seconds = beat.seconds_until_stale
    logging.getLogger("rayswarm").warning(
        "Waiting up to %.0f s to see whether the last writer of %s is alive.", seconds, directory
    )
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        latest = last_beat(directory)
        if latest is None:
            return
        if latest != beat:
            raise _in_use(directory)


def _in_use(directory: Path) -> InputError:
    beat = last_beat(directory)
    who = f" (process {beat.writer.pid} on {beat.writer.host})" if beat and beat.writer else ""
    return InputError(
        f"another process is writing to {directory}{who}; wait for it, or choose another"
    )


@contextlib.contextmanager
def _open_lock_file(directory: Path, mode: str) -> Iterator[IO[bytes]]:
    with (directory / _FILE).open(mode, buffering=0) as file:
        _open_files.add(file)
        try:
            yield file
        finally:
            _open_files.discard(file)


def _close_inherited_files() -> None:
    """A forked child shares its parent's locks, and would keep them after the parent's death."""
    for file in _open_files:
        file.close()


os.register_at_fork(after_in_child=_close_inherited_files)
