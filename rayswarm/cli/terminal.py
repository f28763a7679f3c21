"""Writing plain text. Results go to stdout, and everything else to stderr."""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TextIO

from rich.cells import cell_len

# What a terminal would obey and not show, and the marks that reorder a line.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def write(stream: TextIO, lines: Iterable[str]) -> None:
    text = printable("".join(f"{line}\n" for line in lines))
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        with open(os.devnull, "wb") as void, contextlib.suppress(OSError):
            os.dup2(void.fileno(), stream.fileno())


def tell(*lines: str) -> None:
    write(sys.stderr, lines)


def reserve_stdout() -> TextIO:
    """The real stdout. Whatever else is printed from now on goes to stderr.

    It is never given back, because Fortran and C code may flush its output at exit.
    """
    sys.stdout.flush()
    reserved = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, closefd=False)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return reserved


def columns(rows: Iterable[Sequence[str]], right: Sequence[bool] = ()) -> list[str]:
    """Aligned lines. `right` says which columns are flush right."""
    cells = [[printable(" ".join(cell.split("\n"))) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(number: int, cell: str) -> str:
        gap = " " * (widths[number] - cell_len(cell))
        return gap + cell if right and right[number] else cell + gap

    return ["  ".join(padded(*each) for each in enumerate(row)).rstrip() for row in cells]


def number(value: float, digits: int = 8) -> str:
    """Whole numbers keep all their digits, since they may be an integer variable's."""
    if value != value:
        return "none"
    whole = abs(value) < 1e15 and value == round(value)
    return f"{value + 0.0:.0f}" if whole else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
