"""What OpenBCI's GUI and BrainFlow share: rows of a counter, µV, a time stamp and a marker."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from eegcap.errors import EegcapError
from eegcap.recording import Channel, Event, Recording
from eegcap.sources.cyton_codes import DEFAULT_GAIN, ZeroRows, step_of, written_gains
from eegcap.sources.dialect import Dialect
from eegcap.sources.held import HeldRows
from eegcap.sources.limits import check_markers
from eegcap.sources.options import Options
from eegcap.sources.rows import Rows
from eegcap.sources.text import TextFile
from eegcap.sources.timing import SAME_PACE, Evidence

CARD_RATE = 250  # with a Daisy too: only the radio halves it
RATES = (250, 500, 1000, 2000, 4000, 8000, 16000)  # all but the first need a card or Wi-Fi
LAPS = (256,)
GANGLION_CHANNELS = 4
# Its programs count samples from 0 or 1 to 200, or else packets of two.
_GANGLION_LAPS = (201, 200, 100, 256)
_LEAST_SECONDS = 1.0  # to tell a rate: rows come in bursts of up to half a second
_UNIX_SECONDS = (1e9, 4e9)  # 2001 to 2096


@dataclass(frozen=True)
class Layout:
    """Column 0 is the counter and the channels follow it, unless `moved` lists their columns."""

    format: str
    first_line: int
    width: int
    channels: int
    rate: float | tuple[int, ...]  # or the rates that the time stamps choose from
    time_column: int | None = None
    time_is_clock: bool = False  # its cells are times of day, not Unix times
    marker_column: int | None = None
    ragged: bool = False
    is_ganglion: bool = False  # it has another counter and another converter
    moved: tuple[int, ...] = ()


def channel_names(count: int) -> list[str]:
    return [f"CH{number}" for number in range(1, count + 1)]


def unix_seconds(stamps: Any) -> Any:
    """Time stamps come in seconds or in milliseconds."""
    return np.where(stamps > 1e11, stamps / 1000, stamps)


def is_unix_time(stamp: float | None) -> bool:
    return stamp is not None and _UNIX_SECONDS[0] < unix_seconds(stamp) < _UNIX_SECONDS[1]


def nearest_rate(measured: float, rates: tuple[int, ...]) -> int | None:
    return next((rate for rate in rates if abs(measured / rate - 1) < SAME_PACE), None)


def read_rows(text: TextFile, dialect: Dialect, layout: Layout, options: Options) -> Recording:
    extras = [each for each in (layout.time_column, layout.marker_column) if each is not None]
    columns = [*(layout.moved or range(layout.channels + 1)), *extras]
    clock = layout.time_column if layout.time_is_clock else None
    held, zeros = HeldRows(text.path, layout.channels), ZeroRows()
    evidence = Evidence(text.path, _GANGLION_LAPS if layout.is_ganglion else LAPS)
    markers: list[tuple[int, float]] = []
    start = None
    for batch in Rows(
        text, dialect, layout.first_line, layout.width, columns, (), layout.ragged, clock, True
    ):
        signal, seconds = batch.values[1 : layout.channels + 1], None
        if layout.time_column is not None:
            seconds = unix_seconds(batch.values[layout.channels + 1])
            if held.count == 0 and clock is None and is_unix_time(seconds[0]):
                start = datetime.fromtimestamp(round(float(seconds[0]), 3), UTC)
        if layout.marker_column is not None:
            rows = np.flatnonzero(np.nan_to_num(batch.values[-1]))
            markers += [(held.count + int(row), batch.values[-1, row]) for row in rows]
            check_markers(text.path, len(markers))
        evidence.add(signal, batch.values[0], seconds, of_day=layout.time_is_clock)
        zeros.add(signal)
        held.append(signal)

    rate = _rate(text, layout, evidence, held.count)
    timeline, timing = evidence.weigh(rate)
    held.blank(zeros.rows)
    gaps = held.gaps(timeline)
    warnings = [*text.warnings, *timing, *held.warnings(), *zeros.warnings()]
    channels = [Channel(name) for name in channel_names(layout.channels)]
    given = options.gains(layout.channels)
    written = None if layout.is_ganglion else written_gains(held, layout.channels, given)
    if written:
        gains = zip(channels, given or written, strict=True)
        channels = [Channel.ads1299(each.name, gain) for each, gain in gains]
        warnings += [] if given else _unusual_gains(channels)
    return Recording(
        name=text.path.stem,
        rate=rate,
        channels=channels,
        samples=timeline.samples,
        load=timeline.spread(held.loader(written and [step_of(gain) for gain in written])),
        has_codes=written is not None,
        gaps=gaps,
        events=[Event(timeline.sample_of(row), "marker", f"{code:.15g}") for row, code in markers],
        start=start,
        size_bytes=text.size,
        warnings=warnings,
        metadata={"format": layout.format},
    )


def _rate(text: TextFile, layout: Layout, evidence: Evidence, rows: int) -> float:
    if not isinstance(layout.rate, tuple):
        return layout.rate
    step = evidence.rough_step()
    rate = nearest_rate(1 / step, layout.rate) if step else None
    if rate is None:
        raise EegcapError(
            f"{text.path.name} does not give its sample rate, and its time stamps suit none of the "
            f"board's: pass --rate (usually {layout.rate[0]})"
        )
    if rate != layout.rate[0] and rows < _LEAST_SECONDS * rate:
        text.warn(f"The rate, {rate} SPS, rests on few time stamps: else pass --rate.")
    return rate


def _unusual_gains(channels: list[Channel]) -> list[str]:
    warnings = []
    for gain in sorted({each.gain or DEFAULT_GAIN for each in channels} - {DEFAULT_GAIN}):
        names = [each.name for each in channels if each.gain == gain]
        whose = "" if len(names) == len(channels) else f" of {', '.join(names)}"
        warnings.append(
            f"The values{whose} are written at {DEFAULT_GAIN / gain:g} times the usual step, as "
            f"for gain {gain}, and are kept so. If the board ran at its usual gain, "
            f"pass --gain {DEFAULT_GAIN}."
        )
    return warnings
