"""Plain tables: one column of numbers, CSV from any program, and the CSV that eegcap writes."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from eegcap import csv_format
from eegcap.annotations import unquote_marker
from eegcap.errors import EegcapError
from eegcap.recording import Channel, Event, Recording
from eegcap.sources import limits
from eegcap.sources.clock import clock_moment
from eegcap.sources.columns import Columns, find_columns
from eegcap.sources.counter import Counter
from eegcap.sources.cyton import is_unix_time
from eegcap.sources.grid import Grid
from eegcap.sources.held import HeldRows
from eegcap.sources.options import Options
from eegcap.sources.rows import Rows
from eegcap.sources.stamps import Stamps, read_stamps
from eegcap.sources.text import TextFile
from eegcap.sources.units import KINDS, kind_of, microvolts_per
from eegcap.spool import Spool
from eegcap_fw.log_format import GAINS

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bsfreq|\bsrate|\bfs|^\W*rate)"
    r"(?: ?[(\[](?:hz|sps)[)\]]|_hz)?[\s\"=:,;|]*(\d+(?:[.,]\d+)?)(?![\d.,]\d)\s*(khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bunits?[\s\"=:,;|]+([^\W\d]+)", re.IGNORECASE)
_AUXILIARY = re.compile(r"acc|gyr|batt|temp|resp", re.IGNORECASE)
_CSV_ROUNDING_MICROVOLTS = 0.001  # eegcap writes at least three decimals of a code's step
_SAME_RATE = 0.01  # a nominal rate and a measured one
# Times with no unit and a smaller step are seconds: as ms they would mean over 10 kSPS.
_LARGEST_SECONDS_STEP = 0.1


def read_table(text: TextFile, grid: Grid, options: Options) -> Recording:
    columns = find_columns(text.path.name, grid, options.columns)
    limits.check_channels(text.path, len(columns.channels))
    note = csv_format.parse_note(grid.rows[0][columns.note]) if columns.note else {}
    stated_rate = _number(note.get("rate", "")) or _stated_rate(grid)
    default_unit = _stated_unit(grid) or options.unit
    _require_rate_and_unit(text, columns, stated_rate or options.rate, default_unit)
    channels = [_channel(columns, index, default_unit) for index in columns.channels]
    unitless = [each.name for each in channels if not each.unit]

    held, markers = HeldRows(text.path, len(channels)), _Markers(text, grid, columns)
    extras = {n: Spool(1, np.float64) for n in (columns.time, columns.counter) if n is not None}
    texts = [*columns.markers, *([columns.note] if columns.note else [])]
    numbers = [*columns.channels, *extras]
    clock = columns.time if columns.time_is_clock else None
    for batch in Rows(text, grid.dialect, grid.first_line, grid.width, numbers, texts, clock=clock):
        for row, cells in batch.texts:
            markers.add(held.count + row, cells)
        held.append(batch.values[: len(channels)])
        for spool, values in zip(extras.values(), batch.values[len(channels) :], strict=True):
            spool.append(values[None])

    warnings = [*text.warnings, *columns.warnings, *held.warnings()]
    if unitless and not columns.note:
        warnings.append(f"No unit is given for {', '.join(unitless)}: pass --unit if a voltage.")
    stamps = None if columns.time is None else read_stamps(extras[columns.time])
    rate = _rate(text, columns, stamps, stated_rate, options.rate, warnings)
    limits.check_rate(text.path, rate)
    skips = _time_skips(text, stamps, rate, warnings) if stamps else []
    if columns.counter is not None and not skips:
        skips = _counter_skips(extras[columns.counter], rate, warnings)
    elif columns.time is not None and not stamps:
        warnings.append("The times are uneven, so rows are kept as they come and no gap is seen.")
    timeline, gaps = held.place(skips)

    channels, has_codes = (
        _as_noted(channels, note, held) if options.columns is None else (channels, False)
    )
    return Recording(
        name=text.path.stem,
        rate=rate,
        channels=channels,
        samples=timeline.samples,
        load=timeline.spread(held.loader([each.scale for each in channels] if has_codes else None)),
        has_codes=has_codes,
        gaps=gaps,
        events=[
            Event(timeline.sample_of(row), "marker", words, round(seconds * rate) + rows)
            for row, words, rows, seconds in markers.found
        ],
        start=_start(grid, columns, note),
        size_bytes=text.size,
        warnings=warnings,
        metadata={
            "format": "table",
            "unit_given": default_unit == options.unit
            and any(columns.units[index] is None for index in columns.channels),
        },
    )


class _Markers:
    """In another program's table, a label that runs over rows is one marker of that length."""

    def __init__(self, text: TextFile, grid: Grid, columns: Columns) -> None:
        self.found: list[tuple[int, str, int, float]] = []  # row, text, length in rows or seconds
        self._text, self._dialect, self._is_ours = text, grid.dialect, columns.note is not None
        self._running: dict[int, int] = {}  # a column's last marker

    def add(self, row: int, cells: list[str]) -> None:
        if self._is_ours:
            self._add_ours(row, cells[-2], csv_format.parse_note(cells[-1]))
        else:
            for column, cell in enumerate(cells):
                self._add_foreign(row, column, cell)
        limits.check_markers(self._text.path, len(self.found))

    def _add_ours(self, row: int, cell: str, note: dict[str, str]) -> None:
        texts = csv_format.unprotect(cell).split(csv_format.MARKER_SEPARATOR) if cell else []
        lengths = note.get("seconds", "").split() + [""] * len(texts)
        for text, seconds in zip(texts, lengths, strict=False):
            self.found.append((row, unquote_marker(text), 0, _number(seconds) or 0.0))

    def _add_foreign(self, row: int, column: int, text: str) -> None:
        code = self._dialect.number(text)
        if code is not None:
            if code == 0 or math.isnan(code):
                return
            text = f"{code:.15g}"
        if column in self._running:
            first, before, rows, _ = self.found[self._running[column]]
            if before == text and first + max(rows, 1) == row:
                self.found[self._running[column]] = (first, text, row - first + 1, 0.0)
                return
        self._running[column] = len(self.found)
        self.found.append((row, text, 0, 0.0))


def _number(text: str) -> float | None:
    with suppress(ValueError):
        if 0 < (value := float(text.replace(",", "."))) < 1e9:
            return value
    return None


def _stated_rate(grid: Grid) -> float | None:
    for line in grid.preamble:
        found = _RATE.search(line[:1000])
        # "1,000" could be either, so the user is asked.
        if found and not re.fullmatch(r"\d[.,]\d{3}", found[1]) and (rate := _number(found[1])):
            return rate * (1000 if found[2] else 1)
    return None


def _stated_unit(grid: Grid) -> str | None:
    found = (each[1] for line in grid.preamble if (each := _UNIT.search(line[:1000])))
    return next((unit for unit in found if microvolts_per(unit)), None)


def _require_rate_and_unit(
    text: TextFile, columns: Columns, rate: float | None, unit: str | None
) -> None:
    lacking = {}
    if rate is None and columns.time is None:
        lacking["its sample rate"] = "--rate SPS"
    if unit is None and all(columns.units[index] is None for index in columns.channels):
        lacking["the unit of its values"] = "--unit uV (or nV, mV, V)"
    if lacking:
        raise EegcapError(
            f"{text.path.name} does not give {' or '.join(lacking)}: "
            f"pass {' '.join(lacking.values())}"
        )


def _channel(columns: Columns, index: int, default_unit: str | None) -> Channel:
    name = columns.names[index] or f"CH{columns.channels.index(index) + 1}"
    unit = columns.units[index]
    if unit is None:
        unit = "" if _AUXILIARY.match(name) else default_unit or ""
    factor = microvolts_per(unit)
    return (
        Channel(name, factor, kind=kind_of(name)) if factor else Channel(name, 1, 0, unit, "misc")
    )


def _as_noted(
    channels: list[Channel], note: dict[str, str], held: HeldRows
) -> tuple[list[Channel], bool]:
    """The channels with the kinds and gains that eegcap noted, and whether they hold codes."""
    kinds, gains = (note.get(key, "").lower().split() for key in ("kinds", "gains"))
    if len(kinds) == len(channels) and set(kinds) <= set(KINDS):
        channels = [replace(each, kind=kind) for each, kind in zip(channels, kinds, strict=True)]
    if len(gains) != len(channels) or not set(gains) <= set(map(str, GAINS)):
        return channels, False
    exact = [Channel.ads1299(c.name, int(g), c.kind) for c, g in zip(channels, gains, strict=True)]
    in_microvolts = all(each.unit == "µV" and each.scale == 1 for each in channels)
    if in_microvolts and held.are_codes([each.scale for each in exact], _CSV_ROUNDING_MICROVOLTS):
        return exact, True
    return [replace(c, gain=int(g)) for c, g in zip(channels, gains, strict=True)], False


def _rate(
    text: TextFile,
    columns: Columns,
    stamps: Stamps | None,
    stated: float | None,
    given: float | None,
    warnings: list[str],
) -> float:
    tick = columns.seconds_per_tick
    if tick is None and stamps and not given and stamps.step < _LARGEST_SECONDS_STEP:
        tick = 1.0
    timed = stamps.rate(tick) if stamps and tick else None
    if stated and timed and abs(timed / stated - 1) > _SAME_RATE:
        if not given:
            raise EegcapError(
                f"{text.path.name} states {stated:g} SPS but its times give {timed:g}: pass --rate"
            )
        return given
    if stated:
        return stated
    if given and (not timed or abs(timed / given - 1) <= _SAME_RATE):
        return given
    if timed:
        if columns.seconds_per_tick is None:
            warnings.append(f"The times are taken for seconds, so {timed:g} SPS: else pass --rate.")
        return timed
    problem = "have no unit" if stamps else "do not rise in even steps"
    raise EegcapError(f"the times in {text.path.name} {problem}, so give no rate: pass --rate SPS")


def _time_skips(
    text: TextFile, stamps: Stamps, rate: float, warnings: list[str]
) -> list[tuple[int, int]]:
    lost = sum(ticks / stamps.step - 1 for _, ticks in stamps.jumps)
    if not lost <= limits.MAX_GAP_SECONDS * rate:
        row = max(stamps.jumps, key=lambda each: each[1])[0]
        raise EegcapError(
            f"the times in {text.path.name} jump by over {limits.MAX_GAP_SECONDS // 86400} days, "
            f"most at data row {row + 1}: mend that row, or split the file there"
        )
    skips = [(row, round(ticks / stamps.step) - 1) for row, ticks in stamps.jumps]
    if skips:
        warnings.append(
            f"The times jump, first at data row {skips[0][0] + 1}: "
            f"{sum(count for _, count in skips)} lost samples are marked as gaps."
        )
    return skips


def _counter_skips(counts: Spool, rate: float, warnings: list[str]) -> list[tuple[int, int]]:
    starts = range(0, counts.samples, limits.CHUNK_VALUES)
    chunks = (np.nan_to_num(counts.load(at, at + limits.CHUNK_VALUES)) for at in starts)
    highest = max((each.max() for each in chunks), default=0)
    counter = Counter(rate, int(highest) + 1 if highest in (255, 65535) else None)
    for start in starts:
        counter.add(counts.load(start, start + limits.CHUNK_VALUES)[0])
    warnings += counter.warnings()
    return counter.skips


def _start(grid: Grid, columns: Columns, note: dict[str, str]) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(note.get("start", "").upper())
    if columns.time is not None and columns.time_is_clock:
        return clock_moment(grid.rows[0][columns.time])
    if columns.time is not None and columns.seconds_per_tick is not None:
        seconds = grid.column(columns.time)[0] * columns.seconds_per_tick
        if is_unix_time(seconds) and seconds < 1e11:
            return datetime.fromtimestamp(round(seconds, 6), UTC)
    return None
