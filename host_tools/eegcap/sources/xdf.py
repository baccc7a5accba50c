"""XDF files, as LabRecorder writes them, through pyxdf."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.recording import Channel, Event, Recording
from eegcap.sources import limits
from eegcap.sources.clock import clock_moment
from eegcap.sources.held import HeldRows
from eegcap.sources.options import Options
from eegcap.sources.timeline import Floats, Timeline
from eegcap.sources.timing import Evidence
from eegcap.sources.units import is_known_unit, kind_of, microvolts_per, positive_number
from eegcap.sources.xdf_chunks import sound_chunks

Tree = dict[str, Any]  # pyxdf's form of XML: a list of children for each tag

_VOLTAGE_TYPES = ("eeg", "exg", "ecg", "emg", "eog")
_NEARBY_ROWS = 250
_LEAST_TIMED_SECONDS, _MOST_DRIFT = 30, 0.03


def is_xdf(head: bytes) -> bool:
    return head.startswith(b"XDF:")


def read_xdf(path: Path, options: Options) -> list[Recording]:
    """One recording for each stream with a rate, the main one last. The others give markers."""
    pyxdf = import_extra("pyxdf", "xdf")
    held: dict[int, HeldRows] = {}

    def park(values: Any, stamps: Floats, stream: Tree, number: int) -> tuple[Any, Floats, Tree]:
        """pyxdf would keep every sample in memory."""
        if isinstance(values, list) or not _rate(stream):
            return values, stamps, stream
        if number not in held:
            held[number] = HeldRows(path, values.shape[1], mends=True)
        held[number].append(values.T.astype(np.float64))
        options.progress(file.tell(), sound_size)
        return np.empty((len(values), 0)), stamps, stream

    size = path.stat().st_size
    with sound_chunks(path) as (file, sound_size), _complaints(path) as complaints:
        streams, header = pyxdf.load_xdf(file, on_chunk=park, dejitter_timestamps=False)
    streams = [each for each in streams if len(each["time_stamps"])]
    signals = [each for each in streams if each["info"]["stream_id"] in held]
    if not signals:
        raise EegcapError(f"{path.name} has no stream of samples at a steady rate: choose another")
    markers = [m for each in streams if each["info"]["stream_id"] not in held for m in _texts(each)]
    limits.check_markers(path, len(markers))
    is_damaged = sound_size < size or any(each.levelno >= logging.ERROR for each in complaints)
    damage = ["The file is cut or damaged, so samples or markers may be missing."] * is_damaged
    began = clock_moment(_text((header or {}).get("info"), "datetime"))
    earliest = min(each["time_stamps"][0] for each in signals)
    recordings = []
    for stream in sorted(signals, key=lambda each: _importance(each["info"])):
        recording = _recording(path, stream, held[stream["info"]["stream_id"]], markers, options)
        later = stream["time_stamps"][0] - earliest
        is_dated = began and later < limits.MAX_GAP_SECONDS
        recordings.append(
            replace(
                recording,
                name=path.stem + f" {_text(stream['info'], 'name')}" * (len(signals) > 1),
                start=began + timedelta(seconds=later) if began and is_dated else None,
                size_bytes=size,
                warnings=[*damage, *recording.warnings],
            )
        )
    return recordings


@contextmanager
def _complaints(path: Path) -> Iterator[list[logging.LogRecord]]:
    """pyxdf reads on past damage, and tells of it only in its log."""
    logger, handler = logging.getLogger("pyxdf"), BufferingHandler(limits.MAX_GAPS)
    logger.addHandler(handler)
    try:
        with np.errstate(all="ignore"):
            yield handler.buffer
    except Exception as error:  # it has no error of its own
        problem = " ".join(f"{type(error).__name__} {error}".split())[:120]
        raise EegcapError(f"{path.name} is a damaged XDF file ({problem}): copy it again") from None
    finally:
        logger.removeHandler(handler)


def _recording(
    path: Path, stream: Tree, held: HeldRows, markers: list[tuple[float, str]], options: Options
) -> Recording:
    info, stamps, rate = stream["info"], stream["time_stamps"], _rate(stream)
    limits.check_rate(path, rate)
    limits.check_channels(path, count := held.channels)
    evidence = Evidence(path)
    for first in range(0, len(stamps), limits.CHUNK_VALUES):
        evidence.add(times=stamps[first : first + limits.CHUNK_VALUES])
    evidence.skip(held.count - len(stamps))  # pyxdf drops a last stamp that it distrusts
    timeline, warnings = evidence.weigh(rate)

    described = _children(_child(_child(info, "desc"), "channels"), "channel")
    described = described if len(described) == count else [None] * count
    channels, unitless = [], []
    for number, fields in enumerate(described, 1):
        name, unit = _text(fields, "label") or f"CH{number}", _text(fields, "unit")
        kind = (_text(fields, "type") or _text(info, "type") or "eeg").lower()
        if kind in _VOLTAGE_TYPES and not is_known_unit(unit):
            unitless.append(name)
            unit = options.voltage_unit or "uV"
        if factor := microvolts_per(unit):
            usual = kind_of(kind) if kind in _VOLTAGE_TYPES else "misc"
            channels.append(Channel(name, factor, kind=kind_of(name, usual)))
        else:
            channels.append(Channel(name, unit=unit, kind="misc"))
    if unitless and not options.voltage_unit:
        warnings.append(f"With no unit given, {', '.join(unitless)} are read as µV: else --unit.")

    measured = _measured_rate(stamps, timeline, rate)
    rising = np.fmax.accumulate(stamps)
    places = [
        (_sample_at(time, rising, timeline, measured or rate), text) for time, text in markers
    ]
    events = [Event(round(at), "marker", text) for at, text in places if -1 < at < timeline.samples]
    if outside := len(markers) - len(events):
        warnings.append(f"{outside} markers lie before or after this stream, and are left out.")
    events = [replace(e, sample=min(max(e.sample, 0), timeline.samples - 1)) for e in events]
    recording = Recording(
        name=path.stem,
        rate=rate,
        channels=channels,
        samples=timeline.samples,
        load=timeline.spread(held.loader()),
        gaps=held.gaps(timeline),
        events=events,
        measured_rate=measured,
        warnings=warnings,
        metadata={"format": "xdf", "unit_given": bool(unitless and options.voltage_unit)},
    )
    return held.note_mended(recording, timeline)


def _measured_rate(stamps: Floats, timeline: Timeline, rate: float) -> float | None:
    rows = np.linspace(0, len(stamps) - 1, min(len(stamps), 2000)).astype(int)
    seconds = stamps[rows] - stamps[0]
    if not (seconds[-1] >= _LEAST_TIMED_SECONDS and np.abs(seconds).max() < 1e9):
        return None
    measured = float(np.polyfit(seconds, timeline.samples_of(rows), 1)[0])
    return round(measured, 4) if abs(measured / rate - 1) < _MOST_DRIFT else None


def _sample_at(time: float, stamps: Floats, timeline: Timeline, rate: float) -> float:
    """By the rows around that time, since each stamp alone may be off by its jitter."""
    row = int(np.searchsorted(stamps, time))
    rows = np.arange(max(row - _NEARBY_ROWS, 0), min(row + _NEARBY_ROWS, len(stamps)))
    with np.errstate(all="ignore"):
        return float(np.median(timeline.samples_of(rows) + (time - stamps[rows]) * rate))


def _texts(stream: Tree) -> Iterator[tuple[float, str]]:
    for time, cells in zip(stream["time_stamps"].tolist(), stream["time_series"], strict=False):
        yield time, " ".join(each if isinstance(each, str) else f"{each:.9g}" for each in cells)


def _importance(info: Tree) -> tuple[bool, float]:
    values = float(_text(info, "channel_count")) * _rate({"info": info})
    return _text(info, "type").lower() in _VOLTAGE_TYPES, values


def _rate(stream: Tree) -> float:
    return positive_number(_text(stream["info"], "nominal_srate")) or 0.0


def _children(tree: Any, tag: str) -> list[Any]:
    return tree.get(tag, []) if isinstance(tree, dict) else []


def _child(tree: Any, tag: str) -> Any:
    return next(iter(_children(tree, tag)), None)


def _text(tree: Any, tag: str) -> str:
    return child.strip() if isinstance(child := _child(tree, tag), str) else ""
