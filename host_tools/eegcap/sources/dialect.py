"""How a table is spelled: what parts its cells, and what its decimal mark is."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from eegcap.errors import EegcapError

SPACES = " "  # as a separator: any run of blanks
COMMA_SPACE = ", "  # beside decimal commas, as Java programs write in much of Europe
MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"})

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[+\-−]?[.,]?\d[\d.,'’\xa0\u202f]*([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.'’ \xa0\u202f])\d{3}(\1\d{3})*(?!\d)")
_COMMA_SPACE_ROW = re.compile(r"\s*-?\d+(,\d+)?(, -?\d+,\d+){2}")


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.separator == SPACES:
            line = " ".join(line.split())
        if '"' not in line or self.separator == COMMA_SPACE:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(self.separator)
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's value, NaN if it is marked as missing, or None if it is no number."""
        if cell.lower() in MISSING:
            return math.nan
        cell = cell.replace("−", "-")
        grouped = _GROUPED.match(cell)
        if grouped and grouped[1] != self.decimal:
            cell = grouped[0].replace(grouped[1], "") + cell[grouped.end() :]
        if self.decimal == ",":
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        if _PLAIN.fullmatch(cell) and math.isfinite(value := float(cell)):
            return value
        return None


def is_number_like(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell) is not None


def find_dialect(name: str, rows: Sequence[str], decimal: str | None) -> Dialect:
    """Work out the dialect from some lines of data. `decimal` is the user's word, if any."""
    separator = _separator(rows, decimal)
    if decimal is not None:
        return Dialect(separator, "," if decimal == "comma" else ".")
    cells = [cell for row in rows for cell in Dialect(separator).split(row)]
    return Dialect(separator, _decimal(name, filter(is_number_like, cells), separator))


def _separator(rows: Sequence[str], decimal: str | None) -> str:
    if 2 * sum(bool(_COMMA_SPACE_ROW.match(row)) and "." not in row[:40] for row in rows) > len(
        rows
    ):
        return COMMA_SPACE

    def numbers(separator: str) -> float:
        """How many cells are numbers, or none unless they are a fair share of the text."""
        split = [Dialect(separator).split(row) for row in rows]
        if 2 * sum(len(cells) > 1 for cells in split) <= len(rows):
            return 0
        return sum(is_number_like(cell) for cells in split for cell in cells)

    for separator in "\t;|":
        if numbers(separator) >= len(rows) / 2:
            return separator
    commas, spaces = numbers(","), numbers(SPACES)
    # "1,5 2,5" is two numbers, but "1, 2" and "1,2020-01-01 12:00" are parted by commas.
    spaced = [cell for row in rows for cell in row.split()]
    if spaces and (not commas or all(is_number_like(c) and c[-1] != "," for c in spaced)):
        return SPACES
    if commas and decimal == "comma" and all(is_number_like(row.strip()) for row in rows):
        return ";"  # one column
    return "," if commas else ";"


def _decimal(name: str, numbers: "filter[str]", separator: str) -> str:
    votes = {".": 0, ",": 0}
    doubtful = ""
    for cell in numbers:
        marks = [each for each in cell if each in ".,"]
        if _EITHER_WAY.fullmatch(cell):
            doubtful = cell
        elif len(marks) == 1 or len(set(marks)) == 2:
            votes[marks[-1]] += 1
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    if not doubtful or ("." in doubtful and separator != ";"):
        return "."
    raise EegcapError(
        f"{name}: in {doubtful} the mark could be decimal or part thousands: "
        "pass --decimal point or --decimal comma"
    )
