"""Text files of the OpenBCI GUI, from its first version (2014) to version 6."""

import re
from itertools import takewhile

from eegcap.errors import EegcapError
from eegcap.recording import Recording
from eegcap.sources import cyton
from eegcap.sources.clock import clock_seconds
from eegcap.sources.dialect import Dialect, find_dialect, is_number_like
from eegcap.sources.limits import MAX_HEADER_LINES, check_channels, check_rate
from eegcap.sources.options import Options
from eegcap.sources.rows import is_comment
from eegcap.sources.text import TextFile

_TITLE = re.compile(
    r"%\s*openbci[\s_]+raw[\s_]+e[ex]g|sample[\s_]*index\W+exg|%\s*obci (data log|sd convert)",
    re.IGNORECASE,
)
_RATE = re.compile(r"sample[\s_]*rate\W*?=\s*(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_CHANNELS = re.compile(r"number[\s_]+of[\s_]+channels\W*?=\s*(\d{1,9})", re.IGNORECASE)
_BOARD = re.compile(r"%\s*(board)", re.IGNORECASE)
# A number at the start and one after it, or three in a row, so that a damaged row counts too.
_DATA_ROW = re.compile(
    r"""[\s"]*\d[\d.,]*["\s]*[,;|\s]["\s]*[-+−]?\d"""
    r"""|[^%]{0,40}?([,;|\t][" ]{0,3}[-+−]?\d[\d.E]{0,30}"?){3}"""
)
# Before version 3 the header has no channel count. Up to 3 auxiliary columns follow the channels.
_BOARD_CHANNELS = (4, 8, 16)
_MOST_AUXILIARY = 3


def is_openbci(text: TextFile) -> bool:
    return any(_TITLE.search(line[:200]) for line in text.head[:MAX_HEADER_LINES])


def read_openbci(text: TextFile, options: Options) -> Recording:
    name = text.path.name
    lines = text.head[:MAX_HEADER_LINES]
    title = next(index for index, line in enumerate(lines) if _TITLE.search(line[:200]))
    first = next((n for n in range(title, len(lines)) if _DATA_ROW.match(lines[n][:200])), None)
    if first is None:
        raise EegcapError(
            f"{name} has no samples in its first {MAX_HEADER_LINES} lines: choose another file"
        )
    header = [line[:1000] for line in lines[:first]]
    rows = [line for line in text.head[first : first + 100] if _DATA_ROW.match(line[:200])]
    dialect = find_dialect(name, rows, options.decimal)
    names = _column_names(lines[title:first], dialect)
    # Some files of version 5, the first to name the board, have a row of zeros for the names.
    is_zeros = set(map(dialect.number, dialect.split(rows[0]))) == {0}
    if not names and len(rows) > 1 and is_zeros and _find(_BOARD, header):
        first, rows = first + 1, rows[1:]
    widths = [_width(dialect.split(row)) for row in rows]
    width = max(widths, key=widths.count)
    cells = dialect.split(rows[widths.index(width)])[:width]

    channels = _channel_count(name, header, names, cells)
    check_channels(text.path, channels)
    if channels >= width:
        raise text.error(first, f"it has fewer than {channels} channels", "check the header")
    moved = _named_columns(names)
    if names and (len(moved) <= channels or max(moved) >= width):
        raise EegcapError(
            f"{name} does not have its {channels} EXG channels: "
            "use the file as the GUI wrote it, or pass --columns"
        )
    stated = _find(_RATE, header)
    rate = float(stated.replace(",", ".")) if stated else options.rate
    if rate is None and "obci" in lines[title].lower():
        rate = cyton.CARD_RATE
        text.warn(f"A converted card log has no rate, so it is read at {rate} SPS (--rate).")
    if rate is None:
        raise EegcapError(f"{name} does not give its sample rate: pass --rate")
    check_rate(text.path, rate)
    time_column, marker_column = _time_and_marker(names, cells, channels, dialect)
    # Version 3 has only the time of day.
    clock_column = None if time_column is not None else _clock_column(cells, channels)
    # Early versions write the auxiliary columns only in the rows that have them.
    ragged = not names and time_column is None and clock_column is None
    layout = cyton.Layout(
        format="openbci",
        first_line=first,
        width=max(width, channels + 1 + _MOST_AUXILIARY)
        if len(set(widths)) > 1 and ragged
        else width,
        channels=channels,
        rate=rate,
        time_column=clock_column if time_column is None else time_column,
        time_is_clock=clock_column is not None,
        marker_column=marker_column,
        ragged=ragged and len(set(widths[:-1])) > 1,
        moved=moved[: channels + 1],
        is_ganglion=channels == cyton.GANGLION_CHANNELS,
    )
    return cyton.read_rows(text, dialect, layout, options)


def _find(pattern: re.Pattern[str], header: list[str]) -> str | None:
    return next((found[1] for line in header if (found := pattern.search(line))), None)


def _width(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells, 1) if cell)


def _column_names(header: list[str], dialect: Dialect) -> list[str]:
    for line in reversed(header):
        names = [re.sub(r"[\s_]", "", cell.lower()) for cell in dialect.split(line)]
        if not is_comment(line) and "sampleindex" in names and len(names) > 1:
            return names
    return []


def _named_columns(names: list[str]) -> tuple[int, ...]:
    """The counter's and then each channel's, wherever a spreadsheet has moved them."""
    found = (re.fullmatch(r"exgchannel(\d{1,4})", name) for name in names)
    numbered = sorted((int(each[1]), column) for column, each in enumerate(found) if each)
    return (names.index("sampleindex"), *(column for _, column in numbered)) if names else ()


def _channel_count(name: str, header: list[str], names: list[str], cells: list[str]) -> int:
    if stated := _find(_CHANNELS, header):
        return int(stated)
    if names:
        return sum(each.startswith("exgchannel") for each in names)
    numbers = len(list(takewhile(is_number_like, cells[1:])))
    for channels in _BOARD_CHANNELS:
        if 0 <= numbers - channels <= _MOST_AUXILIARY:
            return channels
    raise EegcapError(f"{name} does not say which columns are channels: pass --columns")


def _clock_column(cells: list[str], channels: int) -> int | None:
    later = range(channels + 1, len(cells))
    return next((n for n in later if cells[n] and clock_seconds(cells[n]) is not None), None)


def _time_and_marker(
    names: list[str], cells: list[str], channels: int, dialect: Dialect
) -> tuple[int | None, int | None]:
    later = [
        n for n in range(len(cells)) if n not in (_named_columns(names) or range(channels + 1))
    ]
    time = next((n for n in later if cyton.is_unix_time(dialect.number(cells[n]))), None)
    marker = next((n for n in later if names[n : n + 1] == ["markerchannel"]), None)
    # Version 5 calls its marker column "Other". It follows the time stamp.
    if marker is None and time is not None and names[time + 1 : time + 2] == ["other"]:
        marker = time + 1 if time + 1 < len(cells) else None
    return time, marker
