"""Plain tables: one column of numbers, CSV from any program, and the CSV that eegcap writes."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from eegcap import csv_format
from eegcap.errors import EegcapError
from eegcap.recording import Channel, Recording
from eegcap.sources import limits
from eegcap.sources.clock import clock_start
from eegcap.sources.columns import Columns, find_columns
from eegcap.sources.cyton import is_unix_time
from eegcap.sources.grid import Grid
from eegcap.sources.held import HeldRows, fit_codes
from eegcap.sources.options import Options
from eegcap.sources.rows import Rows
from eegcap.sources.table_markers import TableMarkers
from eegcap.sources.table_rate import find_rate
from eegcap.sources.text import TextFile
from eegcap.sources.timing import Evidence
from eegcap.sources.units import KINDS, kind_of, microvolts_per, positive_number
from eegcap_fw.log_format import GAINS

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bsfreq|\bsrate|\bfs|^\W*rate)"
    r"(?: ?[(\[](?:hz|sps)[)\]]|_hz)?[\s\"=:,;|]*(\d+(?:[.,]\d+)?)(?![\d.,]\d)\s*(khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\bunits?[\s\"=:,;|]+([^\W\d]+)", re.IGNORECASE)
_AUXILIARY = re.compile(r"acc|gyr|batt|temp|resp", re.IGNORECASE)
_CSV_ROUNDING_MICROVOLTS = 0.001  # eegcap writes at least three decimals of a code's step
_LAPS = (256, 65536, 128)


def read_table(text: TextFile, grid: Grid, options: Options) -> Recording:
    columns = find_columns(text.path.name, grid, options.columns)
    limits.check_channels(text.path, len(columns.channels))
    note = csv_format.parse_note(grid.rows[0][columns.note]) if columns.note else {}
    stated_rate = positive_number(note.get("rate", "")) or columns.rate or _stated_rate(grid)
    default_unit = _stated_unit(grid) or options.unit
    _require_rate_and_unit(text, columns, stated_rate or options.rate, default_unit)
    channels = [_channel(columns, index, default_unit) for index in columns.channels]
    unitless = [each.name for each in channels if not each.unit]

    markers = TableMarkers(text, grid, columns)
    held, evidence = _read_rows(text, grid, columns, markers)
    warnings = [*text.warnings, *columns.warnings, *held.warnings()]
    if unitless and not columns.note:
        warnings.append(f"No unit is given for {', '.join(unitless)}: pass --unit if a voltage.")
    rate, tick = find_rate(text.path, columns, evidence, stated_rate, options.rate, warnings)
    limits.check_rate(text.path, rate)
    timeline, timing = evidence.weigh(rate, tick)
    gaps = held.gaps(timeline)

    steps = None
    if options.are_codes and any(each.unit == options.unit for each in channels):
        channels, steps = _as_codes(text, channels, held, options)
    elif options.columns is None:
        channels, steps = _as_noted(channels, note, held)
    return Recording(
        name=text.path.stem,
        rate=rate,
        channels=channels,
        samples=timeline.samples,
        load=timeline.spread(held.loader(steps)),
        has_codes=steps is not None,
        gaps=gaps,
        events=markers.events(timeline, rate),
        measured_rate=positive_number(note.get(csv_format.MEASURED_RATE, "")),
        start=_start(grid, columns, note, warnings),
        size_bytes=text.size,
        warnings=[*warnings, *timing],
        metadata={
            "format": "table",
            "unit_given": default_unit == options.unit
            and any(columns.units[index] is None for index in columns.channels),
        },
    )


def _read_rows(
    text: TextFile, grid: Grid, columns: Columns, markers: TableMarkers
) -> tuple[HeldRows, Evidence]:
    count = len(columns.channels)
    held, evidence = HeldRows(text.path, count), Evidence(text.path, _LAPS)
    counter = None if columns.counts_rows and columns.time is not None else columns.counter
    numbers = [*columns.channels, *(n for n in (counter, columns.time) if n is not None)]
    clock = columns.time if columns.time_is_clock else None
    for batch in Rows(
        text, grid.dialect, grid.first_line, grid.width, numbers, markers.columns, clock=clock
    ):
        values, events_only = batch.values, list[int]()
        for row, cells in batch.texts:
            # A row with only an event is no sample. If it stands for one, the timing shows a gap.
            is_alone = columns.note is None and bool(np.isnan(values[:count, row]).all())
            time = values[-1, row] if columns.time is not None else np.nan
            if markers.add(held.count + row - len(events_only), cells, time) and is_alone:
                events_only.append(row)
        values = np.delete(values, events_only, axis=1) if events_only else values
        held.append(values[:count])
        evidence.add(
            values[:count],
            None if counter is None else values[count],
            None if columns.time is None else values[-1],
            of_day=columns.time_is_clock,
        )
    return held, evidence


def _stated_rate(grid: Grid) -> float | None:
    for line in grid.preamble:
        found = _RATE.search(line[:1000])
        # "1,000" could be either, so the user is asked.
        if (
            found
            and not re.fullmatch(r"\d[.,]\d{3}", found[1])
            and (rate := positive_number(found[1]))
        ):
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
        lacking["the unit of its values"] = "--unit uV (or nV, mV, V, codes)"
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


def _as_codes(
    text: TextFile, channels: list[Channel], held: HeldRows, options: Options
) -> tuple[list[Channel], list[float] | None]:
    """With the user's gains on the channels of codes, and the loader's steps if all are such."""
    rows = [row for row, each in enumerate(channels) if each.unit == options.unit]
    for values in held.chunks():
        if not (fits := fit_codes(values[rows], 1.0, 0.0)).all():
            raise EegcapError(
                f"{channels[rows[fits.argmin()]].name} in {text.path.name} has values that are not "
                "whole numbers of 24 bits with a sign: pass another --unit, or choose --columns"
            )
    channels = list(channels)
    for row, gain in zip(rows, options.gains(len(rows)) or [], strict=True):
        channels[row] = Channel.ads1299(channels[row].name, gain, kind_of(channels[row].name))
    steps = [1.0] * len(channels)
    return channels, steps if len(rows) == len(channels) or held.are_codes(steps, 0) else None


def _as_noted(
    channels: list[Channel], note: dict[str, str], held: HeldRows
) -> tuple[list[Channel], list[float] | None]:
    """The channels with the kinds and gains that eegcap noted, and their steps if codes."""
    kinds, gains = (note.get(key, "").lower().split() for key in ("kinds", "gains"))
    if len(kinds) == len(channels) and set(kinds) <= set(KINDS):
        channels = [replace(each, kind=kind) for each, kind in zip(channels, kinds, strict=True)]
    if len(gains) != len(channels) or not set(gains) <= set(map(str, GAINS)):
        return channels, None
    exact = [Channel.ads1299(c.name, int(g), c.kind) for c, g in zip(channels, gains, strict=True)]
    in_microvolts = all(each.unit == "µV" and each.scale == 1 for each in channels)
    if in_microvolts and held.are_codes([each.scale for each in exact], _CSV_ROUNDING_MICROVOLTS):
        return exact, [each.scale for each in exact]
    return [replace(c, gain=int(g)) for c, g in zip(channels, gains, strict=True)], None


def _start(
    grid: Grid, columns: Columns, note: dict[str, str], warnings: list[str]
) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(note.get("start", "").upper())
    if columns.time is not None and columns.time_is_clock:
        return clock_start(grid.rows[0][columns.time], warnings)
    if columns.time is not None and columns.seconds_per_tick is not None:
        seconds = grid.column(columns.time)[0] * columns.seconds_per_tick
        if is_unix_time(seconds) and seconds < 1e11:
            return datetime.fromtimestamp(round(seconds, 6), UTC)
    return None
