"""Keeps the folders of failed evaluations, and that of the best one."""

import contextlib
import json
import logging
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rayswarm.errors import InputError, RunError

# A model that always fails must not fill the disk.
MOST_FAILED = 100
_RECORD = "rayswarm-evaluation.json"


@dataclass(frozen=True)
class KeptFolders:
    """A directory with `best` and `failed-1`, `failed-2` and so on. Workers may share it.

    Attributes:
        run: Tells this run's best from one that an earlier run left.
    """

    directory: Path
    run: str

    def check(self) -> None:
        best = self.directory / "best"
        if best.exists() and not (best / _RECORD).exists():
            raise InputError(f"{best} is not from a run, and would be replaced; name another place")
        existing = next(path for path in (self.directory, *self.directory.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{existing} is not a directory that can be written to")

    def add_failed(self, folder: Path, record: dict[str, Any]) -> Path | None:
        """Where the folder now is, if it was kept."""
        with self._turn():
            for number in range(1, MOST_FAILED + 1):
                if not (place := self.directory / f"failed-{number}").exists():
                    self._move(folder, record, place)
                    return place
        return None

    def offer_best(self, folder: Path, record: dict[str, Any], fitness: list[float]) -> None:
        best, arriving = self.directory / "best", self.directory / ".arriving"
        with self._turn():
            with contextlib.suppress(OSError, ValueError, KeyError):
                holder = json.loads((best / _RECORD).read_bytes())
                if holder["run"] == self.run and holder["fitness"] <= fitness:
                    return
            # Between two disks a move is a copy, and the old best stays until that is whole.
            shutil.rmtree(arriving, ignore_errors=True)
            self._move(folder, record | {"fitness": fitness}, arriving)
            shutil.rmtree(best, ignore_errors=True)
            arriving.rename(best)

    def _move(self, folder: Path, record: dict[str, Any], place: Path) -> None:
        text = json.dumps(record | {"run": self.run}, indent=2, ensure_ascii=False)
        (folder / _RECORD).write_text(f"{text}\n", encoding="utf-8")
        shutil.move(folder, place)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """One worker at a time. A full disk costs the folder, and not the evaluation."""
        import fcntl

        try:
            self.directory.mkdir(parents=True, exist_ok=True)
            lock = (self.directory / ".lock").open("ab")
        except OSError as error:
            raise RunError(f"folders cannot be kept in {self.directory}: {error}") from None
        with lock:
            with contextlib.suppress(OSError):  # Some network disks have no locks.
                fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                yield
            except OSError as error:
                logging.getLogger("rayswarm").warning("A folder could not be kept: %s", error)
