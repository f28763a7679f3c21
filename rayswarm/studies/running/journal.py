"""Where each trial goes as soon as it ends: one line of JSON, appended to `trials.jsonl`.

Appending costs the same however long the study is. A kill can only tear the last line, and a torn
line is a trial that has not been run.
"""

import contextlib
import json
from pathlib import Path
from typing import Any

from rayswarm.errors import RunError

Record = dict[str, Any]
# A cell's key and a seed.
TrialKey = tuple[str, int]


class Journal:
    """The records in one study's directory, each under its cell's key and its seed."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / "trials.jsonl"
        self._torn = False

    def read(self) -> dict[TrialKey, Record]:
        """The latest whole record of each trial, also of those that the study no longer has."""
        records = {}
        with (
            contextlib.suppress(FileNotFoundError, NotADirectoryError),
            self._path.open("rb") as file,
        ):
            for line in file:
                self._torn = not line.endswith(b"\n")
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    records[entry["cell"], entry["seed"]] = entry["record"]
        return records

    def append(self, records: dict[TrialKey, Record]) -> None:
        lines = [
            json.dumps({"cell": cell, "seed": seed, "record": record}) + "\n"
            for (cell, seed), record in records.items()
        ]
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" * self._torn + "".join(lines))
        except OSError as error:
            raise RunError(
                f"cannot write {self._path}: {error.strerror}. The trials stored so far are "
                "intact; make room or mend the disk, then run the study again"
            ) from None
        self._torn = False
