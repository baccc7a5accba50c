"""What OpenBCI's GUI and BrainFlow share: rows of a counter, µV, a time stamp and a marker."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from eegcap.recording import CODE_RANGE, REFERENCE_MICROVOLTS, Channel, Event, Recording
from eegcap.sources.counter import Counter
from eegcap.sources.dialect import Dialect
from eegcap.sources.held import HeldRows
from eegcap.sources.limits import check_markers
from eegcap.sources.options import Options
from eegcap.sources.rows import Rows
from eegcap.sources.text import TextFile
from eegcap_fw.log_format import GAINS

DEFAULT_GAIN = 24
CARD_RATE = 250  # with a Daisy too: only the radio halves it
GANGLION_CHANNELS = 4
_UNIX_SECONDS = (1e9, 4e9)  # 2001 to 2096
_TEXT_ROUNDING_MICROVOLTS = 0.00501  # two decimals
_FLOAT32_ROUNDING = 2.0**-23  # the GUI computes in single precision


@dataclass(frozen=True)
class Layout:
    """Column 0 is the counter and the channels follow it."""

    format: str
    first_line: int
    width: int
    channels: int
    rate: float
    time_column: int | None = None
    marker_column: int | None = None
    ragged: bool = False
    is_ganglion: bool = False  # it has another counter and another converter


def channel_names(count: int) -> list[str]:
    return [f"CH{number}" for number in range(1, count + 1)]


def unix_seconds(stamps: Any) -> Any:
    """Time stamps come in seconds or in milliseconds."""
    return np.where(stamps > 1e11, stamps / 1000, stamps)


def is_unix_time(stamp: float | None) -> bool:
    return stamp is not None and _UNIX_SECONDS[0] < unix_seconds(stamp) < _UNIX_SECONDS[1]


def read_rows(text: TextFile, dialect: Dialect, layout: Layout, options: Options) -> Recording:
    extras = [each for each in (layout.time_column, layout.marker_column) if each is not None]
    columns = [*range(layout.channels + 1), *extras]
    held, counter = HeldRows(text.path, layout.channels), Counter(layout.rate)
    markers: list[tuple[int, float]] = []
    start = None
    for batch in Rows(text, dialect, layout.first_line, layout.width, columns, (), layout.ragged):
        signal, seconds = batch.values[1 : layout.channels + 1], None
        if layout.time_column is not None:
            seconds = unix_seconds(batch.values[layout.channels + 1])
            if held.count == 0 and is_unix_time(seconds[0]):
                start = datetime.fromtimestamp(round(float(seconds[0]), 3), UTC)
        if layout.marker_column is not None:
            rows = np.flatnonzero(np.nan_to_num(batch.values[-1]))
            markers += [(held.count + int(row), batch.values[-1, row]) for row in rows]
            check_markers(text.path, len(markers))
        if layout.is_ganglion:
            counter.add_packets(batch.values[0])
        else:
            counter.add(batch.values[0], seconds if start else None)
        held.append(signal)

    timeline, gaps = held.place(counter.skips)
    warnings = [*text.warnings, *counter.warnings(), *held.warnings()]
    written_gain = (
        None if layout.is_ganglion else _written_gain(held, layout.channels, options.gain)
    )
    channels = [Channel(name) for name in channel_names(layout.channels)]
    if written_gain is not None:
        channels = [Channel.ads1299(each.name, options.gain or written_gain) for each in channels]
        if options.gain is None and written_gain != DEFAULT_GAIN:
            warnings.append(
                f"The values are written at {DEFAULT_GAIN / written_gain:g} times the usual step, "
                f"as for gain {written_gain}, and are kept so. If the board ran at its usual gain, "
                f"pass --gain {DEFAULT_GAIN}."
            )

    steps = None if written_gain is None else [_step(written_gain)] * layout.channels
    return Recording(
        name=text.path.stem,
        rate=layout.rate,
        channels=channels,
        samples=timeline.samples,
        load=timeline.spread(held.loader(steps)),
        has_codes=written_gain is not None,
        gaps=gaps,
        events=[Event(timeline.sample_of(row), "marker", f"{code:.15g}") for row, code in markers],
        start=start,
        size_bytes=text.size,
        warnings=warnings,
        metadata={"format": layout.format},
    )


def _step(gain: int) -> float:
    """OpenBCI divides by 2^23 - 1, where the datasheet has 2^23."""
    return REFERENCE_MICROVOLTS / gain / CODE_RANGE[1]


def _written_gain(held: HeldRows, channels: int, likely: int | None) -> int | None:
    """The gain at whose step every value is a code, or None if the values were processed."""
    for gain in [*([likely] if likely else []), *reversed(GAINS)]:
        if held.are_codes([_step(gain)] * channels, _TEXT_ROUNDING_MICROVOLTS, _FLOAT32_ROUNDING):
            return gain
    return None
