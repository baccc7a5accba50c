"""What each column of a plain table is: a channel, the time, a counter or markers."""

import re
from dataclasses import dataclass, field

import numpy as np

from eegcap import csv_format
from eegcap.annotations import hide_controls
from eegcap.errors import EegcapError
from eegcap.sources.clock import clock_seconds
from eegcap.sources.cyton import is_unix_time
from eegcap.sources.grid import Grid
from eegcap.sources.units import microvolts_per

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/, ]\s*)([^\W\d_]+)")
_TIME = re.compile(
    r"(elapsed|unix|lsl|relative)?(t|times?|timestamps?|seconds?|secs?|millis|ms|zeit|temps|tiempo)"
)
_COUNTER = re.compile(
    r"|#|n|no|nr|i|idx|index|row|frame|seq|sequence|count|counter|unnamed0"
    r"|(sample|packet|package)s?(index|idx|id|no|num|number|count|counter)?"
)
_MARKER = re.compile(
    r"(markers?|events?|elements|triggers?|annotations?|labels?|stim|stimulus|sti014|status)"
    r"(channel|id|code|text|0)?"
)
# OpenViBE's: the number of the row's block, and the times of the events in "Event Id".
_BOOKKEEPING = re.compile(r"epoch|eventdate|eventduration")
_DATED_EVENTS = ("eventid", "eventdate", "eventduration")
_ROW_NUMBERS = re.compile(r"|#|row|unnamed0")
_TIME_WITH_RATE = re.compile(r"time:\s*(\d+(?:\.\d+)?)\s*hz", re.IGNORECASE)
_SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6),
    "ns": 1e-9,
}
_CLOCK_ROWS = 20
_LEAST_ROWS = 8  # to tell a counter or a clock by its values alone


@dataclass
class Columns:
    """Columns are counted from 0."""

    names: list[str]
    units: list[str | None]
    channels: list[int] = field(default_factory=list)
    time: int | None = None
    seconds_per_tick: float | None = None  # of the time column, if it says
    time_is_clock: bool = False  # its cells are times of day, not numbers
    counter: int | None = None
    counts_rows: bool = False  # the counter only numbers the file's rows, as pandas does
    rate: float | None = None  # if the time column's name gives it
    markers: list[int] = field(default_factory=list)
    dated_events: list[int] = field(default_factory=list)  # OpenViBE's ids, dates and durations
    note: int | None = None  # of a file that eegcap wrote
    warnings: list[str] = field(default_factory=list)


def find_columns(file_name: str, grid: Grid, chosen: str | None) -> Columns:
    titles = [hide_controls(csv_format.unprotect(each)) for each in grid.names]
    parts = [_name_and_unit(title) for title in titles or [""] * grid.width]
    columns = Columns([name for name, _ in parts], [unit for _, unit in parts])
    keys = [re.sub(r"[\s_:.'-]", "", name.lower()) for name in columns.names]
    for index, name in enumerate(columns.names):
        if found := _TIME_WITH_RATE.fullmatch(name):
            keys[index], columns.units[index], columns.rate = "time", "s", float(found[1])
    if "eventid" in keys and "eventdate" in keys:
        columns.dated_events = [keys.index(key) for key in _DATED_EVENTS if key in keys]
    ours = [csv_format.MARKER_COLUMN, csv_format.NOTE_COLUMN]
    if notes := [n for n in range(3, len(keys)) if keys[n - 1 : n + 1] == ours]:
        columns.note = notes[-1]
    wanted = _chosen(file_name, chosen, columns.names) if chosen is not None else []
    others = []
    for index, key in enumerate(keys):
        is_ours = columns.note is not None and 0 < index < columns.note - 1
        if index in wanted or index == columns.note:
            continue
        if is_ours or not _take_role(columns, grid, index, key):
            if is_ours or index in grid.numeric or _is_damaged_signal(columns, grid, index):
                columns.channels.append(index)
            elif any(row[index] for row in grid.rows) or key:
                others.append(index)
    if columns.time is None and (clocks := [n for n in others if _is_clock(grid, n)]):
        columns.time, columns.seconds_per_tick, columns.time_is_clock = clocks[0], 1.0, True
    left_out = [columns.names[n] or f"column {n + 1}" for n in others if n != columns.time]
    if columns.note is not None:
        columns.markers = [columns.note - 1]
    if wanted:
        columns.channels = wanted
    elif left_out:
        columns.warnings.append(f"Left out, as not mostly numbers: {', '.join(left_out)}.")
    if titles and columns.note is None:
        _keep_remarks_in_names(columns, titles)
    if not columns.channels:
        raise EegcapError(f"{file_name} has no column that looks like a signal: pass --columns")
    return columns


def _keep_remarks_in_names(columns: Columns, titles: list[str]) -> None:
    """The ends of "EEG (left)" and of "EOG_H, EOG_V" are no units."""
    units = [(columns.units[index] or "").lower() for index in columns.channels]
    voltages = [unit for unit in units if microvolts_per(unit)]
    if len(voltages) < len(units) and set(voltages) <= {"v"}:
        for index in columns.channels:
            columns.names[index], columns.units[index] = titles[index], None


def _is_damaged_signal(columns: Columns, grid: Grid, index: int) -> bool:
    """Such a column is a channel with bad cells, to be refused with their line."""
    if np.mean([bool(row[index]) for row in grid.rows]) <= 0.5:
        return False
    is_voltage = microvolts_per(columns.units[index] or "") is not None
    return is_voltage or bool(np.isfinite(grid.column(index)).mean() > 0.1)


def _is_clock(grid: Grid, index: int) -> bool:
    cells = [row[index] for row in grid.rows[:_CLOCK_ROWS]]
    return 2 * sum(bool(cell) and clock_seconds(cell) is not None for cell in cells) > len(cells)


def _take_role(columns: Columns, grid: Grid, index: int, key: str) -> bool:
    """Note the column as time, counter or markers, if it is one."""
    if _MARKER.fullmatch(key):
        columns.markers.append(index)
        return True
    if _BOOKKEEPING.fullmatch(key) and not is_unix_time(grid.column(index)[0]):
        return True
    if index not in grid.numeric and _holds_events(grid, index):
        columns.markers.append(index)
        return True
    if index not in grid.numeric or microvolts_per(columns.units[index] or ""):
        return False
    values = np.array(grid.column(index))
    steps = np.diff(values)
    judged = len(values) >= _LEAST_ROWS and len(grid.numeric) > 1
    is_unix = is_unix_time(values[0]) and is_unix_time(values[-1])
    named_time = bool(_TIME.fullmatch(key))
    counts = judged and (np.mean(steps == 1) > 0.9 or np.mean(steps == 2) > 0.9)
    if counts and not named_time and (index == 0 or (key and _COUNTER.fullmatch(key))):
        role = "counter"
    elif named_time or (judged and (is_unix or (index == 0 and _is_steady(steps)))):
        role = "time"
    elif _COUNTER.fullmatch(key) and len(key) > 2 and len(grid.numeric) > 1:
        role = "counter"
    else:
        return False
    if role == "counter" and columns.counter is None:
        columns.counter = index
        columns.counts_rows = bool(grid.names and _ROW_NUMBERS.fullmatch(key))
    if role == "time" and columns.time is None:
        columns.time = index
        unit = (columns.units[index] or key).lower()
        by_size = (1e-3 if values[0] > 1e11 else 1.0) if is_unix else None
        columns.seconds_per_tick = _SECONDS_PER.get(unit, by_size)
    if not (named_time or (key and _COUNTER.fullmatch(key))):
        columns.warnings.append(
            f"Column {index + 1} is taken for the {role}: pass --columns if it is a signal."
        )
    return True


def _holds_events(grid: Grid, index: int) -> bool:
    """Whether the column is filled only in rows that hold no signal."""
    filled = [row for row in grid.rows if row[index]]
    return bool(filled) and not any(row[grid.numeric[-1]] for row in filled)


def _is_steady(steps: "np.typing.NDArray[np.float64]") -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) < 0.35 * usual) > 0.95)


def _name_and_unit(title: str) -> tuple[str, str | None]:
    title = title.strip("'") if title[:1] == title[-1:] else title
    if found := _BRACKETED.fullmatch(title[:200].replace("（", "(").replace("）", ")")):
        return found[1], found[2].strip()
    found = _SUFFIXED.fullmatch(title[:200])
    if found and (microvolts_per(found[2]) or found[2].lower() in _SECONDS_PER):
        return found[1], found[2]
    return title, None


def _chosen(file_name: str, chosen: str, names: list[str]) -> list[int]:
    folded = [name.casefold() for name in names]
    wanted: list[int] = []
    for part in (each.strip() for each in chosen.split(",")):
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part, re.ASCII)
        if span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            wanted += range(int(span[1]) - 1, int(span[2] or span[1]))
        elif part and part.casefold() in folded:
            wanted.append(folded.index(part.casefold()))
        else:
            raise EegcapError(
                f"{file_name} has no column {part!r}: "
                f"pass --columns with names, or with numbers from 1 to {len(names)}"
            )
    return list(dict.fromkeys(wanted))
