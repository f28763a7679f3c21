"""Reads a table of numbers as spreadsheets and people save it, or says which cell it cannot."""

import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.settings import fold_name

_DELIMITERS = ",;\t| "
_MOST_LINES_ABOVE = 50
# They may stand before a header. Dakota writes the percent sign.
_HEADER_MARKS = "#% "
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "\N{EN DASH}"}
# But not a spreadsheet's error, such as #DIV/0! or #N/A.
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")
# Could be a thousand and something, or one and something.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_delimited(text: str, path: str, wanted: list[str]) -> tuple[pd.DataFrame, str]:
    """The cells as text, by line, and the delimiter.

    The header is the line that has most of the wanted names. Rows that may be remarks are kept.
    """
    lines = text.split("\n")
    above, delimiter = _find_header(lines[:_MOST_LINES_ABOVE], wanted)
    lines[above] = lines[above].lstrip(_HEADER_MARKS)
    rows = list(_rows(lines, above, delimiter, path))
    if not rows:
        raise InputError(f"{path} is empty")
    labels, body = rows[0][1], {}
    for line, cells in rows[1:]:
        if any(cells[len(labels) :]):
            if is_remark(cells[0]):
                continue
            raise InputError(
                f"{path}:{line}: there are more cells than the header has names; put a cell that "
                f"holds {delimiter!r} in quotes"
            )
        # Files that were put together repeat their header.
        if [cells[0].lstrip(_HEADER_MARKS), *cells[1:]] != labels:
            body[line] = (cells + [""] * len(labels))[: len(labels)]
    index = pd.Index(list(body), name="line")
    return pd.DataFrame(list(body.values()), index, labels, dtype=object), delimiter


def is_remark(first_cell: str) -> bool:
    return bool(_REMARK.match(first_cell))


def read_column(column: pd.Series, decimal: str | None) -> Floats:
    """NaN for a blank. Without a `decimal` mark, only what is beyond doubt is read."""
    numbers = []
    for place, cell in column.items():
        number = read_number(str(cell), decimal)
        if number is None:
            raise InputError(
                f"{column.index.name or 'row'} {place}: cannot be sure what number {cell!r:.40} "
                f"is, under {column.name!r}; write it like 1234.5"
            )
        numbers.append(number)
    return np.array(numbers, float)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that the cells prove, if they agree."""
    cells = list(cells)
    if len(proofs := _proven_marks(cells)) == 1:
        return proofs.pop()
    return None if any("," in cell for cell in cells) else "."


def doubtful_number(cells: list[str]) -> str | None:
    """A cell such as 12.500, if no other shows that the point is a decimal mark."""
    if _proven_marks(cells) or decimal_mark(cells) != ".":
        return None
    return next((cell for cell in cells if _AMBIGUOUS.fullmatch(cell)), None)


def looks_like_number(cell: str) -> bool:
    """With either decimal mark."""
    numbers = (read_number(cell, mark) for mark in ".,")
    return any(number is not None and not math.isnan(number) for number in numbers)


def read_number(cell: str, decimal: str | None) -> float | None:
    """NaN for a blank, and None for what is no number."""
    text = cell.strip().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\s", " ", text)
    if text.lower() in _BLANKS:
        return math.nan
    group = {".": "[, '’]", ",": "[. '’]", None: "[ '’]"}[decimal]
    if whole := re.match(rf"[-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?!\d)", text):
        text = re.sub(group, "", whole[0]) + text[whole.end() :]
    if decimal == ",":
        text = text.replace(".", "?").replace(",", ".")
    try:
        return float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text))  # Fortran writes 1.5D+3.
    except ValueError:
        return None


def _proven_marks(cells: list[str]) -> set[str]:
    proofs = set()
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and not _AMBIGUOUS.fullmatch(cell):
            repeated = marks.count(marks[-1]) > 1  # Then it parts thousands.
            proofs.add(".,".replace(marks[-1], "") if repeated else marks[-1])
    return proofs


def _find_header(lines: list[str], wanted: list[str]) -> tuple[int, str]:
    """The index of its line, and its delimiter."""
    names = set(map(folded, wanted))

    def merit(candidate: tuple[int, str]) -> tuple[int, bool, int]:
        at, delimiter = candidate
        cells = _cells(lines[at].lstrip(_HEADER_MARKS), delimiter)
        return len(names & set(map(folded, cells))), len(cells) > 1, -at

    return max(((at, each) for each in _DELIMITERS for at in range(len(lines))), key=merit)


def folded(heading: object) -> str:
    """What is left of a heading when its letter case and the coding of accents do not count."""
    return fold_name(unicodedata.normalize("NFC", str(heading)))


def _cells(line: str, delimiter: str) -> list[str]:
    """Of a line by itself, or none if it is not CSV."""
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _rows(
    lines: list[str], above: int, delimiter: str, path: str
) -> Iterator[tuple[int, list[str]]]:
    """Those that are not blank, with the number of the line on which each begins."""
    ended = [line.strip(" ") + "\n" for line in lines[above:]]
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            line = above + start + 1
            if reader.line_num > start + 1:
                _check_quotes(ended[start : reader.line_num], delimiter, f"{path}:{line}")
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            start = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}:{above + start + 1}: a quote is not closed where its cell ends ({error}); "
            "close it or remove it"
        ) from None


def _check_quotes(lines: list[str], delimiter: str, place: str) -> None:
    """A cell in quotes may have several lines, but a stray quote swallows the rows after it."""
    if not "".join(lines[1:]).strip():
        return
    next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    first, second = (_cells(line.rstrip("\n"), delimiter) for line in lines[:2])
    if len(second) >= len(first) > 1 and sum(map(looks_like_number, second)) > 1:
        warnings.warn(
            f"{place}: a cell in quotes takes in the next line, which looks like a row; if it is "
            "one, remove the quote",
            stacklevel=2,
        )
