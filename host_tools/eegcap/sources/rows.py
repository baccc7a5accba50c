"""The rows of a table as numbers, a batch at a time."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from eegcap.sources.clock import clock_seconds
from eegcap.sources.dialect import COMMA_SPACE, SPACES, Dialect
from eegcap.sources.text import TextFile

# Not a spreadsheet's error value, such as #DIV/0! or #N/A.
_COMMENT = re.compile(r'[ \t"]*(%|//|#(?![A-Z/0]+[!?]|N/A|#+[,;\t]))')
_TOTALS = re.compile(r"\W*(totals?|sum|summe|mean|average)\b", re.IGNORECASE)
_MOST_TEXT_LINES = 10
_DECIMALS = re.compile(r"[.,](\d*)$")


@dataclass
class Batch:
    values: NDArray[np.float64]  # (columns, rows), NaN where a cell is empty
    texts: list[tuple[int, list[str]]] = field(default_factory=list)  # (row, its text cells)


@dataclass(frozen=True)
class Rows:
    """Where a table's data starts, how wide it is, and which columns are wanted."""

    text: TextFile
    dialect: Dialect
    first_line: int
    width: int
    numbers: Sequence[int]
    texts: Sequence[int] = ()
    ragged: bool = False  # rows may stop after the last wanted column
    clock: int | None = None  # the one of `numbers` that holds times of day
    clock_is_spare: bool = False  # a cell of it that is no time counts as empty

    def __iter__(self) -> Iterator[Batch]:
        before: list[str] = []
        short: list[tuple[int, int]] = []  # a row that may only be the last: its line and width
        for index, lines, ended in self.text.batches(self.first_line):
            if not ended and self._is_cut(lines[0], before):
                short.append((index, 0))
                break
            batch = (not short and self._quickly(lines)) or self._carefully(index, lines, short)
            self._refuse_totals(index, lines, before)
            before = lines[-20:]
            if batch.values.size:
                yield batch
        if short:
            self.text.warn(f"The last line ({short[0][0] + 1}) is cut short and was left out.")

    def _refuse_totals(self, index: int, lines: list[str], before: list[str]) -> None:
        """A spreadsheet's last row would pass for a sample where the first column is text."""
        last = next((n for n in reversed(range(len(lines))) if lines[n].strip(" \t,;")), 0)
        above = [*before, *lines[:last]][-20:]
        if _TOTALS.match(lines[last]) and not any(map(_TOTALS.match, above)):
            raise self.text.error(index + last, "it holds totals", "delete that line")

    def _quickly(self, lines: list[str]) -> Batch | None:
        """numpy's parser, for the usual batch in which every row is plain and whole."""
        separator = self.dialect.separator
        joined = "\n".join(lines)
        if separator == COMMA_SPACE or not joined.strip():
            return None
        if separator == SPACES:
            widths = {len(line.split()) for line in lines}
        else:
            widths = {line.count(separator) + 1 for line in lines}
        if widths != {self.width} or '"' in joined:
            return None
        plain = lines
        if self.dialect.decimal == ",":
            # Swapped, so that a stray point fails here and is judged by the careful parser.
            plain = joined.translate({ord(","): ".", ord("."): ","}).split("\n")
            if separator == ",":
                return None
        values = self._parse(plain)
        if values is None and separator != SPACES and all(n.strip(f"{separator} ") for n in plain):
            # Empty cells, as in a gap. One pass fills only every other cell of a run.
            empty, filled = 2 * separator, f"{separator}nan{separator}"
            values = self._parse([n.replace(empty, filled).replace(empty, filled) for n in plain])
        if values is None or len(values) != len(lines) or np.isinf(values).any():
            return None
        batch = Batch(values.T)
        if self.texts:
            no_text = separator * (self.width - min(self.texts))
            for row, line in enumerate(lines):
                if separator == SPACES or not line.endswith(no_text):
                    self._keep_texts(batch, row, self.dialect.split(line))
        return batch

    def _parse(self, lines: list[str]) -> NDArray[np.float64] | None:
        try:
            return np.loadtxt(
                lines,
                delimiter=None if self.dialect.separator == SPACES else self.dialect.separator,
                usecols=self.numbers,
                converters=None if self.clock is None else {self.clock: self._seconds},
                comments=None,
                ndmin=2,
            )
        except ValueError:
            return None

    def _carefully(self, index: int, lines: list[str], short: list[tuple[int, int]]) -> Batch:
        rows: list[list[float]] = []
        batch = Batch(np.empty(0))
        for number, line in self._records(index, lines):
            cells = self.dialect.split(line)
            if is_comment(line) or not any(cells):
                continue
            if short or any(cells[self.width :]):
                number, width = short[0] if short else (number, len(cells))
                raise self.text.error(
                    number,
                    f"it has {width} columns where the others have {self.width}",
                    "mend or delete that line",
                )
            if len(cells) < self._least_width:
                short.append((number, len(cells)))
                continue
            self._keep_texts(batch, len(rows), cells)
            rows.append([self._number(number, cells, column) for column in self.numbers])
        batch.values = np.array(rows, float).reshape(-1, len(self.numbers)).T
        return batch

    def _records(self, index: int, lines: list[str]) -> Iterator[tuple[int, str]]:
        """Lines with their index, joined where a quoted text runs over several."""
        opening = re.compile(rf'(^|{re.escape(self.dialect.separator)}) *"(?:[^"]|"")*$')
        at = 0
        while at < len(lines):
            count = 1
            if lines[at].count('"') % 2 and opening.search(lines[at]) and not is_comment(lines[at]):
                later = enumerate(lines[at + 1 : at + _MOST_TEXT_LINES], 2)
                count = next((n for n, line in later if line.count('"') % 2), 1)
            yield index + at, "\n".join(lines[at : at + count])
            at += count

    def _number(self, line: int, cells: list[str], column: int) -> float:
        value = self._value(cells, column)
        if value is None:
            wanted = "time" if column == self.clock else "number"
            raise self.text.error(
                line,
                f"{cells[column][:40]!r} in column {column + 1} is not a {wanted}",
                "mend or delete that line",
            )
        return value

    def _value(self, cells: list[str], column: int) -> float | None:
        if column != self.clock:
            return self.dialect.number(cells[column])
        seconds = clock_seconds(cells[column])
        return math.nan if seconds is None and self.clock_is_spare else seconds

    def _seconds(self, cell: str) -> float:
        """For numpy's parser, which gives up a batch on ValueError."""
        if (seconds := clock_seconds(cell)) is None:
            raise ValueError(cell)
        return seconds

    def _keep_texts(self, batch: Batch, row: int, cells: list[str]) -> None:
        texts = [cells[column] if column < len(cells) else "" for column in self.texts]
        if any(texts):
            batch.texts.append((row, texts))

    @property
    def _least_width(self) -> int:
        if self.ragged:
            return max(self.numbers) + 1
        # Programs drop the separators before empty cells at the end, such as a missing marker.
        if self.texts and min(self.texts) > max(self.numbers):
            return min(self.texts)
        return self.width

    def _is_cut(self, line: str, before: list[str]) -> bool:
        """Judge a last line that has no ending."""
        cells = self.dialect.split(line)
        if not any(cells) or is_comment(line):
            return False
        last = max(n for n in self.numbers if n != self.clock or not self.clock_is_spare)
        if len(cells) < self._least_width:
            return True
        if len(cells) > last + 1:
            return False
        if not cells[last] or self._value(cells, last) is None:
            return True
        others = [row[last] for row in map(self.dialect.split, before) if len(row) > last]
        places = {_places(cell) for cell in others}
        if len(others) >= 10 and len(places) == 1 and places != {0}:
            return _places(cells[last]) < min(places)
        self.text.warn(
            "The last line has no ending: if the file was cut, so may its last value be."
        )
        return False


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def _places(cell: str) -> int:
    found = _DECIMALS.search(cell)
    return len(found[1]) if found else 0
