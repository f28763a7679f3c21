"""Reads a table of numbers as spreadsheets and people save it, or says which cell it cannot."""

import csv
import io
import math
import re

import numpy as np
import pandas as pd

from rayswarm.errors import InputError
from rayswarm.numerics.arrays import Floats
from rayswarm.settings import fold_name

_DELIMITERS = ",;\t| "
_MOST_LINES_ABOVE = 50
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "\N{EN DASH}"}
# But not a spreadsheet's error, such as #DIV/0! or #N/A.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")
# Could be a thousand and something, or one and something.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def read_delimited(text: str, path: str, wanted: list[str], numeric: list[str]) -> pd.DataFrame:
    """The cells as text, by line. The header is the line that has most of the wanted names."""
    names = set(map(fold_name, wanted))

    def header(delimiter: str) -> tuple[int, int, int, str]:
        lines = text.split("\n", _MOST_LINES_ABOVE)[:_MOST_LINES_ABOVE]
        rows = [_rows(line.lstrip("# "), delimiter) for line in lines]
        cells = [row[0][1] if row else [] for row in rows]
        return max(
            (len(names & set(map(fold_name, own))), len(own) > 1, -at, delimiter)
            for at, own in enumerate(cells)
        )

    *_, above, delimiter = max(map(header, _DELIMITERS), key=lambda found: found[:3])
    rows = _rows(text.split("\n", -above)[-1].lstrip("# "), delimiter)
    if not rows:
        raise InputError(f"{path} is empty")
    (_, labels), *body = rows
    # Files that were put together repeat their header.
    body = [
        (line - above, own) for line, own in body if own != labels and not _COMMENT.match(own[0])
    ]
    for line, cells in body:
        if any(cells[len(labels) :]):
            raise InputError(
                f"{path}:{line}: there are more cells than the header has names; put a cell that "
                f"holds {delimiter!r} in quotes"
            )
    frame = pd.DataFrame(
        [(cells + [""] * len(labels))[: len(labels)] for _, cells in body],
        pd.Index([line for line, _ in body], name="line"),
        labels,
        dtype=object,
    )
    frame.attrs["decimal"] = _decimal_mark(
        frame.loc[:, [fold_name(n) in map(fold_name, numeric) for n in labels]]
    )
    return frame


def read_column(column: pd.Series, decimal: str | None) -> Floats:
    """NaN for a blank. Without a `decimal` mark, only what is beyond doubt is read."""
    numbers = []
    for place, cell in column.items():
        number = _read_number(str(cell), decimal)
        if number is None:
            raise InputError(
                f"{column.index.name or 'row'} {place}: cannot be sure what number {cell!r:.40} "
                f"is, under {column.name!r}; write it like 1234.5"
            )
        numbers.append(number)
    return np.array(numbers, float)


def _rows(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    """Those that are not blank, with the line on which each ends."""
    text = re.sub(r"(?m)^ +| +$", "", text) if delimiter == " " else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _decimal_mark(cells: pd.DataFrame) -> str | None:
    """The one that the cells prove, if they agree."""
    proofs, seen = set(), set()
    for cell in cells.to_numpy().ravel():
        marks = re.findall("[.,]", cell)
        seen.update(marks)
        if marks and not _AMBIGUOUS.fullmatch(cell):
            repeated = marks.count(marks[-1]) > 1  # Then it parts thousands.
            proofs.add(".,".replace(marks[-1], "") if repeated else marks[-1])
    if len(proofs) == 1:
        return proofs.pop()
    return None if "," in seen else "."


def _read_number(cell: str, decimal: str | None) -> float | None:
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
