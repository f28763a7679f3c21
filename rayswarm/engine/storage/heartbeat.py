"""`.heartbeat`: a file that names a directory's writer, and is touched while that writer lives."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

FILE = ".heartbeat"

SECONDS_BETWEEN_BEATS = 1.0
# A writer that has been silent for this long is dead. It allows for a slow file server.
SECONDS_OF_SILENCE = 30.0

# A process beats, since a thread would stop whenever a compiled objective holds the GIL.
_BEATING_PROGRAM = """
import os, sys, time
descriptor, writer, seconds = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
while os.getppid() == writer:
    try:
        os.utime(descriptor)
    except OSError:
        pass
    time.sleep(seconds)
"""


@dataclass(frozen=True)
class Writer:
    """Identifies the process that writes to a directory.

    Attributes:
        machine: The same for processes under one running kernel, which see each other's locks.
        pid_namespace: Where `pid` has its meaning. Each container has its own.
        has_flock: Whether the file system gave it a lock.
    """

    host: str
    machine: str
    pid_namespace: str
    pid: int
    has_flock: bool

    @classmethod
    def this_process(cls, has_flock: bool) -> Self:
        return cls(socket.gethostname(), _machine(), _pid_namespace(), os.getpid(), has_flock)

    @property
    def is_on_this_machine(self) -> bool:
        return self.machine == _machine()

    @property
    def is_known_dead(self) -> bool:
        """False for a process that cannot be seen from here."""
        visible = self.is_on_this_machine and self.pid_namespace == _pid_namespace()
        return visible and not _is_running(self.pid)


@dataclass(frozen=True)
class Beat:
    """The latest sign of life in a directory. `writer` is None if the file does not say."""

    time: float
    writer: Writer | None

    @property
    def seconds_until_stale(self) -> float:
        age = max(0.0, time.time() - self.time)  # Another host's clock may be ahead.
        return SECONDS_OF_SILENCE - age


@contextlib.contextmanager
def beating(directory: Path, writer: Writer) -> Iterator[None]:
    """Keep a heartbeat in the directory. Raises `FileExistsError` if it already has one."""
    path = directory / FILE
    with path.open("xb", buffering=0) as file:
        process = None
        try:
            file.write(json.dumps(asdict(writer)).encode())
            os.fsync(file.fileno())
            process = _start_beating(file.fileno())
            yield
        finally:
            if os.getpid() == writer.pid:  # A forked child may leave through here too.
                if process is not None:
                    process.kill()
                    process.wait()
                with contextlib.suppress(OSError):
                    # A writer that was suspended for long may have been replaced.
                    if os.path.samestat(path.stat(), os.fstat(file.fileno())):
                        path.unlink()


def last_beat(directory: Path) -> Beat | None:
    """None if the directory has no heartbeat."""
    try:
        # Opening it makes NFS ask the server, where a bare `stat` would be answered from a cache.
        with (directory / FILE).open("rb") as file:
            touched = os.fstat(file.fileno()).st_mtime
            content = file.read()
    except OSError:
        return None
    try:
        return Beat(touched, Writer(**json.loads(content)))
    except (ValueError, TypeError):
        return Beat(touched, None)


def _start_beating(descriptor: int) -> subprocess.Popen[bytes]:
    arguments = [str(descriptor), str(os.getpid()), str(SECONDS_BETWEEN_BEATS)]
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _BEATING_PROGRAM, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[descriptor],
        start_new_session=True,  # The writer outlives a Ctrl-C, so its heartbeat must too.
    )


def _machine() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return socket.gethostname()


def _pid_namespace() -> str:
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
        # A killed process keeps its id, as a zombie, until its parent waits for it.
        return b"\nState:\tZ" not in Path(f"/proc/{pid}/status").read_bytes()
    except ProcessLookupError:
        return False
    except OSError:
        return True  # It is another user's, or this system has no /proc.
