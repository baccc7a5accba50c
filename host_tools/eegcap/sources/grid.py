"""Find the table in a text file: its dialect, its first row, its names and its numeric columns."""

import math
import re
from collections import Counter
from dataclasses import dataclass

from eegcap.errors import EegcapError
from eegcap.sources.dialect import SPACES, Dialect, find_dialect
from eegcap.sources.limits import MAX_CHANNELS, MAX_HEADER_LINES, check_channels
from eegcap.sources.rows import is_comment
from eegcap.sources.text import TextFile
from eegcap.sources.units import microvolts_per

_SAMPLE_ROWS = 100
_SAMPLE_CHARACTERS = 1 << 17
_SPARE_COLUMNS = 16  # beside the channels: time, counters, markers
_ONE_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+(,\d+)?\s*")
_NO_VALUE = re.compile(r"-?nan|-?inf|n/?a|null|#\S+", re.IGNORECASE)
_TIME_UNITS = ("s", "sec", "seconds", "ms", "us", "µs")


@dataclass(frozen=True)
class Grid:
    dialect: Dialect
    first_line: int
    names: list[str]  # one a column; empty if the table has none
    preamble: list[str]  # the lines above the first row
    rows: list[list[str]]  # the first rows, each of full width
    numeric: list[int]  # the columns that are mostly numbers

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def column(self, index: int) -> list[float]:
        numbers = (self.dialect.number(row[index]) for row in self.rows)
        return [math.nan if each is None else each for each in numbers]


def find_grid(text: TextFile, decimal: str | None) -> Grid | None:
    """None if the file holds no table of numbers."""
    filled = [
        (index, line)
        for index, line in enumerate(text.head[: MAX_HEADER_LINES + 2 * _SAMPLE_ROWS])
        if line.strip(" \t,;|\xa0") and not is_comment(line)
    ]
    # Titles come first, so the table's shape is taken from the later lines.
    sample = [line for _, line in filled[len(filled) // 2 :] if any(map(str.isdigit, line))]
    if len(sample) > 1 and len(sample[-1]) < len(sample[-2]):
        sample.pop()  # it may be cut
    if not sample:
        return None
    sample = sample[-max(2, min(_SAMPLE_ROWS, _SAMPLE_CHARACTERS // len(sample[-1]))) :]
    dialect = find_dialect(text.path.name, sample, decimal)
    split = [dialect.split(line) for line in sample]
    width = Counter(map(len, split)).most_common(1)[0][0]
    split = [cells for cells in split if len(cells) == width]
    if width > MAX_CHANNELS + _SPARE_COLUMNS and _is_number(dialect, split[0][width // 2]):
        check_channels(text.path, width)
    numeric = [
        column
        for column in range(min(width, MAX_CHANNELS + _SPARE_COLUMNS))
        if 2 * sum(_is_number(dialect, cells[column]) for cells in split) > len(split)
    ]
    first = next((n for n, line in filled if _is_row(dialect, line, numeric)), None)
    if first is None or first > MAX_HEADER_LINES:
        return None
    above = max((n for n, _ in filled if n < first), default=0)
    if above and _is_damaged_row(text.head[: above + 1], dialect, width, numeric):
        first = above
    names = _names(text.head[:first], dialect, width)
    if not names and _is_column_numbers(dialect.split(text.head[first])) and len(filled) > 1:
        text.warn(f"Line {first + 1} only numbers the columns, so it is not read as a sample.")
        first += 1
    is_one_column = dialect.separator == "," and all(map(_ONE_DECIMAL_COMMA.fullmatch, sample))
    if is_one_column and decimal is None and len(names) < 2:
        raise EegcapError(
            f"{text.path.name}: {next(each for each in sample if ',' in each).strip()[:40]} could "
            "be one number or two: pass --decimal comma for one, or --decimal point for two"
        )
    width = max(width, len(names))
    rows = [dialect.split(line) for index, line in filled if index >= first]
    rows = [(cells + [""] * width)[:width] for cells in rows if len(cells) > max(numeric)]
    if not rows:
        return None
    names += [""] * (width - len(names)) if names else []
    return Grid(dialect, first, names, text.head[:first], rows, numeric)


def _is_number(dialect: Dialect, cell: str) -> bool:
    value = dialect.number(cell)
    return value is not None and not math.isnan(value)


def _is_row(dialect: Dialect, line: str, numeric: list[int]) -> bool:
    """A row with a bad cell counts too, so that it is refused and not taken for a title."""
    cells = dialect.split(line)
    held = [cells[column] for column in numeric if column < len(cells)]
    numbers = sum(_is_number(dialect, cell) for cell in held)
    words = sum(dialect.number(cell) is None for cell in held)
    if numbers and not words and len(held) == len(numeric):
        return sum(map(bool, held)) > 1 or len(numeric) == 1 or cells[0] != ""
    if len(numeric) == 1:
        return bool(held) and bool(_NO_VALUE.fullmatch(held[0]))
    return 2 * numbers > len(numeric)


def _is_damaged_row(lines: list[str], dialect: Dialect, width: int, numeric: list[int]) -> bool:
    """Whether the last of `lines` has a number in its place, and a row of names above it."""
    cells = dialect.split(lines[-1])
    if len(cells) != width or not any(_is_number(dialect, cells[column]) for column in numeric):
        return False
    names = _names(lines[:-1], dialect, width)
    return bool(names) and not any(_is_number(dialect, name) for name in names)


def _is_column_numbers(cells: list[str]) -> bool:
    """What pandas writes for a table that has no names."""
    cells = cells[1:] if cells[0] == "" else cells
    return len(cells) > 2 and cells == [str(number) for number in range(len(cells))]


def _names(above: list[str], dialect: Dialect, width: int) -> list[str]:
    """The row of names, with the row of units that may follow it folded in."""
    units: list[str] = []
    for line in reversed(above):
        if not line.strip(" \t,;|\xa0") or re.fullmatch(r"[\W_]+", line):
            continue
        if is_comment(line):
            line = line.lstrip(" \t#%/")
            if "=" in line or ":" in line or width == 1:
                continue
        cells = dialect.split(line)
        if dialect.separator == SPACES:
            cells = re.findall(r"\S+(?: [(\[]\S+[)\]])?", " ".join(line.split()))
        bare = [cell.strip("()[]'") for cell in cells]
        if not units and any(bare) and all(map(_is_unit, bare)):
            units = bare
            continue
        named = sum(map(bool, cells))
        if not width - 1 <= len(cells) <= width + 2 or named < max(1, min(2, width), width // 2):
            break
        if width == 1 and (len(cells) > 1 or "=" in line or ":" in line):
            break
        units += [""] * len(cells)
        return [
            name if unit in ("", "-") or name.endswith((")", "]")) else f"{name} ({unit})"
            for name, unit in zip(cells, units, strict=False)
        ]
    return [f"({unit})" if unit else "" for unit in units[:width]]


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or cell.lower() in _TIME_UNITS or microvolts_per(cell) is not None
