"""What OpenBCI's GUI and BrainFlow share: rows of a counter, µV, a time stamp and a marker."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.recording import CODE_RANGE, REFERENCE_MICROVOLTS, Channel, Event, Recording, merge_gaps
from eegcap.sources.counter import Counter
from eegcap.sources.dialect import Dialect
from eegcap.sources.limits import chunk_samples
from eegcap.sources.options import Options
from eegcap.sources.rows import Rows
from eegcap.sources.text import TextFile
from eegcap.sources.timeline import Timeline, runs
from eegcap.spool import Spool
from eegcap_fw.log_format import GAINS

DEFAULT_GAIN = 24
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
    is_cyton: bool = True  # else the counter and the step are another board's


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
    spool, counter = Spool(layout.channels, np.float64), Counter(layout.rate)
    markers: list[tuple[int, float]] = []
    empty: list[tuple[int, int]] = []
    start = None
    for batch in Rows(text, dialect, layout.first_line, layout.width, columns, (), layout.ragged):
        signal, seconds = batch.values[1 : layout.channels + 1], None
        if layout.time_column is not None:
            seconds = unix_seconds(batch.values[layout.channels + 1])
            if spool.samples == 0 and is_unix_time(seconds[0]):
                start = datetime.fromtimestamp(round(float(seconds[0]), 3), UTC)
        if layout.marker_column is not None:
            rows = np.flatnonzero(np.nan_to_num(batch.values[-1]))
            markers += [(spool.samples + int(row), batch.values[-1, row]) for row in rows]
        if layout.is_cyton:
            counter.add(batch.values[0], seconds if start else None)
        lacking = np.isnan(signal).any(axis=0)
        empty += runs(lacking, spool.samples)
        spool.append(np.where(lacking, 0, signal))
    if spool.samples == 0:
        raise EegcapError(f"{text.path.name} has no samples after its header: choose another file")

    timeline = Timeline(spool.samples, counter.skips)
    warnings = [*text.warnings, *counter.warnings()]
    if empty:
        warnings.append(f"{sum(n for _, n in empty)} rows lack a value and are marked as gaps.")
    if not layout.is_cyton:
        warnings.append(
            "This board's sample counter is not checked, so lost samples can't be seen."
        )
    written_gain = _written_gain(spool, layout.channels, options.gain) if layout.is_cyton else None
    channels = [Channel(name) for name in channel_names(layout.channels)]
    if written_gain is not None:
        channels = [Channel.ads1299(each.name, options.gain or written_gain) for each in channels]
        if options.gain is None and written_gain != DEFAULT_GAIN:
            warnings.append(
                f"The values are written at {DEFAULT_GAIN / written_gain:g} times the usual step, "
                f"as for gain {written_gain}, and are kept so. If the board ran at its usual gain, "
                f"pass --gain {DEFAULT_GAIN}."
            )

    def load(start: int, stop: int) -> NDArray[Any]:
        values = spool.load(start, stop)
        if written_gain is None:
            return values
        return np.rint(values / _step(written_gain)).astype(np.int32)

    emptied = [(timeline.sample_of(row + n), 1) for row, count in empty for n in range(count)]
    return Recording(
        name=text.path.stem,
        rate=layout.rate,
        channels=channels,
        samples=timeline.samples,
        load=timeline.spread(load),
        has_codes=written_gain is not None,
        gaps=merge_gaps([*timeline.gaps, *emptied]),
        events=[Event(timeline.sample_of(row), "marker", f"{code:.15g}") for row, code in markers],
        start=start,
        size_bytes=text.size,
        warnings=warnings,
        metadata={"format": layout.format},
    )


def _step(gain: int) -> float:
    """OpenBCI divides by 2^23 - 1, where the datasheet has 2^23."""
    return REFERENCE_MICROVOLTS / gain / CODE_RANGE[1]


def _written_gain(spool: Spool, channels: int, likely: int | None) -> int | None:
    """The gain at whose step every value is a code, or None if the values were processed."""
    size = chunk_samples(channels)
    for gain in [*([likely] if likely else []), *reversed(GAINS)]:
        starts = range(0, spool.samples, size)
        if all(_are_codes(spool.load(start, start + size), _step(gain)) for start in starts):
            return gain
    return None


def _are_codes(values: NDArray[np.float64], step: float) -> bool:
    if values.min() < (CODE_RANGE[0] - 0.5) * step or values.max() > (CODE_RANGE[1] + 0.5) * step:
        return False
    error = np.abs(values - np.rint(values / step) * step)
    return bool((error <= _TEXT_ROUNDING_MICROVOLTS + np.abs(values) * _FLOAT32_ROUNDING).all())
