"""Reads a number from what a program wrote, and never a part of it or its neighbor instead."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

from rayswarm.errors import InputError
from rayswarm.problems.text import encoding_of, visible_text
from rayswarm.processes.sandbox import EvaluationFailed
from rayswarm.settings import fold_name

# Only this much of the end of a program's output is read.
_OUTPUT_BYTES = 16_000_000

# Fortran writes 1.5D+02 and 1.5Q+02, and leaves the letter out of a three-digit exponent.
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:[edq](?P<power>[-+]?\d+))?"
    r"|(?P<fortran>[-+]?\d*\.\d+)(?P<large>[-+]\d{3})"
    r"|(?P<word>[-+]?(?:inf(?:inity)?|nan))(?:\(\w*\))?",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^ \t=:]+")
_STARTS_AS_NUMBER = re.compile(r"\W*(\d|(inf|infinity|nan)\b)", re.IGNORECASE)
# Digits with a locale's marks between them, a Fortran field that overflowed, or Windows' 1.#INF.
_UNREADABLE = re.compile(r"[-+]?\d+([.,'’_\s]\d+)+(e[-+]?\d+)?|\*{3,}|.*\d\.#.*", re.IGNORECASE)
_FRACTION = re.compile(r"\d[.,]\d")
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:[.'’\xa0\u202f\u2009]\d{3})+(?![\d.])")
_DECIMAL_COMMA_IN_A_FIELD = re.compile(r"\d,\d+[;\t]|[;\t][-+]?[\d.]+,\d")
_COMMA_ADVICE = "; if its decimal mark is a comma, set decimal: ','"


@dataclass(frozen=True)
class Reading:
    """Where a program reports one number.

    Attributes:
        file: Its name in the evaluation's folder. None stands for standard output.
        pattern: A regular expression whose last match, or that match's group, is the number.
            Without one, it is the only number on the last line.
        decimal: The program's decimal mark.
        column: In place of a pattern: the number is in a table's last row, under this heading.
    """

    file: str | None = None
    pattern: str | None = None
    decimal: str = "."
    column: str | None = None

    def read(self, text: str) -> float:
        if self.column is not None:
            return self._last_cell(text, self.column)
        word = self._only_number(text) if self.pattern is None else self._last_match(text)
        number = self._number(word)
        if number is None:
            raise self._failure(f"has {word[:200]!r}")
        return number

    def _last_cell(self, text: str, heading: str) -> float:
        from rayswarm.problems.delimited import decimal_mark, is_remark, read_column, read_delimited

        where = self.file or "its output"
        try:
            table, _ = read_delimited(text, where, [heading])
            table = table.loc[[not is_remark(cell) for cell in table.iloc[:, 0]]]
            cells = table.loc[:, [fold_name(each) == fold_name(heading) for each in table.columns]]
            if cells.shape[1] != 1 or cells.empty:
                raise InputError(f"its headings are {list(table)!r:.200}, over {len(table)} rows")
            decimal = "," if self.decimal == "," else decimal_mark(cells.iloc[:, 0])
            return float(read_column(cells.iloc[-1:, 0], decimal)[0])
        except InputError as error:
            raise EvaluationFailed(f"{where} must have one column {heading!r}: {error}") from None

    def _number(self, word: str) -> float | None:
        if self.decimal == ",":
            word = _THOUSANDS.sub(lambda groups: re.sub(r"\D", "", groups[0]), word)
            if "." in word:
                return None
            word = word.replace(",", ".")
        if (parts := _NUMBER.fullmatch(word)) is None:
            return None
        digits, power = parts["digits"] or parts["fortran"], parts["power"] or parts["large"]
        return float(parts["word"] or f"{digits}e{power or 0}")

    def _only_number(self, text: str) -> str:
        line = text.rpartition("\n")[2]
        words = _WORD.findall(re.sub(r"(?<!\d)\s|\s(?!\d)", " ", line))
        numbers = [word for word in words if self._number(word) is not None]
        others = [
            word
            for word in words
            if word not in numbers
            and (_STARTS_AS_NUMBER.match(word) or _UNREADABLE.fullmatch(word))
        ]
        if line.lstrip().startswith("***"):  # A banner, and no overflow.
            others = [word for word in others if word.strip("*")]
        if (
            len(numbers) != 1
            or any(map(_UNREADABLE.fullmatch, others))
            or (numbers[0].isdigit() and any(map(_FRACTION.search, others)))
        ):
            raise self._failure(f"ends with {line[-200:]!r}")
        if others or re.search(rf"(^|[=:])\s*-\s+{re.escape(numbers[0])}", line):
            _warn_once(self, f"{numbers[0]} from the line {line[-200:]!r}")
        return numbers[0]

    def _last_match(self, text: str) -> str:
        assert self.pattern is not None
        match = None
        for match in re.finditer(self.pattern, text, re.MULTILINE):  # noqa: B007
            pass
        if match is None or match[match.re.groups] is None:
            last_line = text.rpartition("\n")[2]
            raise self._failure(f"ends with {last_line[-200:]!r}")
        start, end = match.span(match.re.groups)
        word = text[start:end].strip()
        start = text.index(word, start)
        before = text[text.rfind("\n", 0, start) + 1 : start]
        after = text[start + len(word) :][:100].partition("\n")[0]
        open_ended = end == match.end()
        line = f"{before[-100:]}{word}{after}"
        if self._expects_commas() and _DECIMAL_COMMA_IN_A_FIELD.search(line):
            raise self._failure(f"has {line!r}, whose commas part no fields")
        if self._cut_at_start(before, word) or (open_ended and self._cut_at_end(word, after)):
            raise self._failure(f"has {line!r}, where {word!r} is only a part of a number")
        if open_ended and re.search(r"[^\W\d]", before):
            # An earlier iteration's value must not stand in for a last one such as NaN.
            label = r"[ \t]*".join(map(re.escape, before.split()))
            later = re.compile(rf"^[ \t]*{label}[ \t]*[-+]?(nan|inf|\*\*|\.?\d).*", re.I | re.M)
            if missed := later.search(text, end):
                raise self._failure(f"later has {missed[0][:200]!r}, which does not match")
        return word.strip("\"'").rstrip(",;")

    def _cut_at_start(self, before: str, word: str) -> bool:
        if not word[:1].isdigit() and not word.startswith("."):
            return bool(re.search(r"\d[edq]$", before, re.I))
        cuts = [r"\d\.?$", r"\d[edq][-+]?$", r"\d['’\xa0\u202f\u2009]$", r"(?<![\w.])\.$"]
        if not re.search(r"-\??\(", self.pattern or ""):
            cuts.append(r"(?<![\w-])-$")
        if not self._expects_commas():
            cuts.append(r"(?<![\d.])\d+,$")
        if self.decimal == "," and re.match(r"\d{3}\b", word):
            cuts.append(r"(?<![\d,])\d{1,3} $")
        return bool(re.search("|".join(cuts), before[-100:], re.I))

    def _cut_at_end(self, word: str, after: str) -> bool:
        cuts = [r"\.?\d", r"\.?#", r"[edq][-+]?\d", r"[-+]\d{3}(?![\d.])"]
        if word[-1:] in "eEdD":
            cuts.append(r"[-+]\d")
        if re.fullmatch(r"[-+]?\d+", word) and not self._expects_commas():
            cuts.append(r",\d")
        if re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+", word) and not self._expects_commas():
            cuts.append(r",\d+(?![\d.])")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}", word):
            cuts.append(r"[\s'’_]\d{3}(?!\d)")
        return bool(re.match("|".join(cuts), after, re.I))

    def _expects_commas(self) -> bool:
        """Whether the pattern is written for fields with commas between them."""
        return self.decimal != "," and "," in re.sub(r"\{\d*,\d*\}", "", self.pattern or "")

    def _failure(self, found: str) -> EvaluationFailed:
        expected = "one number on its last line (or set 'pattern')"
        if self.pattern is not None:
            expected = f"a number that matches {self.pattern!r}"
        advice = _COMMA_ADVICE if self.decimal != "," and re.search(r"\d,\d", found) else ""
        where = self.file or "its output"
        return EvaluationFailed(f"the program must print {expected}, but {where} {found}{advice}")


def read_end(path: Path) -> str:
    """The text at the end of a file."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4))
        file.seek(max(0, file.seek(0, 2) - _OUTPUT_BYTES) // 4 * 4)
        return visible_text(file.read(), encoding).strip()


_doubted: set[Reading] = set()


def _warn_once(reading: Reading, example: str) -> None:
    if reading not in _doubted:
        _doubted.add(reading)
        logging.getLogger("rayswarm").warning(
            "Taking %s, which holds more than that number. Set 'pattern' to be sure.", example
        )
