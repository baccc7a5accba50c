"""EDF, EDF+, BDF and BDF+ files. Samples stay in the file until they are asked for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegcap import edf_format
from eegcap.annotations import Annotation, from_annotations
from eegcap.errors import EegcapError
from eegcap.recording import Channel, Event, Recording, merge_gaps
from eegcap.sources.edf_header import Header, Signal, damaged, number, read_header, whole_number
from eegcap.sources.limits import CHUNK_VALUES, MAX_GAP_SECONDS, check_markers, check_rate
from eegcap.sources.options import Options
from eegcap.sources.text import decode
from eegcap.sources.timeline import Timeline, blank_gaps, code_changes
from eegcap.sources.units import kind_of, microvolts_per
from eegcap_fw.log_format import GAINS

_ANNOTATION_LIST = re.compile(
    rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14(.*)\x14", re.DOTALL
)
_GAIN = re.compile(rf"{edf_format.GAIN_TAG} (\d+)")
_TRIGGER_LABELS = ("status", "trigger")
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's own state above these


@dataclass
class _Notes:
    """What the annotation and trigger signals hold. Times are seconds from the header's start."""

    first_record: float = 0.0
    pauses: list[tuple[int, float]] = field(default_factory=list)  # (record, its time)
    texts: list[tuple[float, float, str]] = field(default_factory=list)
    unreadable: int = 0


def read_edf(path: Path, options: Options) -> list[Recording]:
    """One recording for each sample rate in the file, with the main one last."""
    header = read_header(path)
    records, warnings = _count_records(header)
    signals = [each for each in header.signals if not each.holds_annotations]
    if not signals or header.record_seconds <= 0:
        raise EegcapError(f"{path.name} holds no signals: open the recording that it belongs to")
    triggers = [each for each in signals if each.label.lower() in _TRIGGER_LABELS]
    if len(triggers) == len(signals) or header.is_ours:
        triggers = []
    groups: dict[int, list[Signal]] = {}
    for signal in signals:
        if signal not in triggers:
            groups.setdefault(signal.record_samples, []).append(signal)
    notes = _read_annotations(header, records, options)
    if notes.unreadable:
        warnings.append(f"{notes.unreadable} damaged annotations were left out.")
    codes = [(each, _read_triggers(header, each, records)) for each in triggers]
    recordings = []
    for group in sorted(groups.values(), key=lambda each: len(each) * each[0].record_samples):
        recording = _recording(header, group, records, notes, codes, options)
        name = f"{path.stem} at {recording.rate:g} SPS" if len(groups) > 1 else path.stem
        recordings.append(replace(recording, name=name, warnings=[*warnings, *recording.warnings]))
    return recordings


def _count_records(header: Header) -> tuple[int, list[str]]:
    whole, rest = divmod(header.path.stat().st_size - header.size, header.record_bytes)
    stated = header.stated_records
    if whole == 0:
        raise damaged(header.path, "it ends before its first data record does")
    if whole < stated:
        seconds = header.record_seconds
        return whole, [
            f"The file ends {'inside' if rest else 'before'} record {whole + 1} of {stated}: "
            f"{whole * seconds:g} s to {stated * seconds:g} s are missing."
        ]
    if stated <= 0:
        return whole, ["The file was never closed, so its length is taken from its size."]
    if whole > stated:
        return whole, [
            f"The header counts {stated} records but the file has {whole}: all are read."
        ]
    return whole, []


def _recording(
    header: Header,
    signals: list[Signal],
    records: int,
    notes: _Notes,
    triggers: list[tuple[Signal, list[tuple[int, float]]]],
    options: Options,
) -> Recording:
    per_record = signals[0].record_samples
    rate = per_record / header.record_seconds
    check_rate(header.path, rate)
    if abs(float(f"{rate:.7g}") - rate) < 2e-8 * rate:
        rate = float(f"{rate:.7g}")  # what the 8 characters of the record's length stand for

    skips, skipped = [], 0
    for record, seconds in notes.pauses:
        lost = round((seconds - notes.first_record) * rate) - record * per_record - skipped
        if lost < -1 or lost + skipped > MAX_GAP_SECONDS * rate:
            raise damaged(header.path, f"record {record + 1} starts at {seconds:g} s")
        if lost > 0:
            skips.append((record * per_record, lost))
            skipped += lost
    timeline = Timeline(records * per_record, skips)
    annotations = [
        Annotation(round((onset - notes.first_record) * rate), round(duration * rate), text)
        for onset, duration, text in notes.texts
    ]
    samples, gaps, events = from_annotations(annotations, timeline.samples)
    for signal, changes in triggers:
        for row, code in changes:
            sample = timeline.sample_of(row * per_record // signal.record_samples)
            events.append(Event(sample, "marker", f"{code:.0f}"))

    unitless = [each.label for each in signals if not each.fields["unit"]]
    warnings = []
    if unitless and options.unit is None:
        warnings.append(
            f"No unit is given for {', '.join(unitless)}: pass --unit if it is a voltage."
        )
    channels = [_channel(header, each, options.unit) for each in signals]
    if unscaled := [each.name for each in channels if each.rails is None]:
        warnings.append(f"The header has no range for {', '.join(unscaled)}: values are unscaled.")
    start = header.start
    if start is not None and abs(notes.first_record) < MAX_GAP_SECONDS and 1 < start.year < 9999:
        start += timedelta(seconds=notes.first_record)
    return Recording(
        name=header.path.stem,
        rate=rate,
        channels=channels,
        samples=samples,
        load=blank_gaps(timeline.spread(partial(_load, header, signals)), gaps),
        has_codes=True,
        gaps=merge_gaps([*gaps, *((a, min(n, samples - a)) for a, n in timeline.gaps)]),
        events=sorted(events, key=lambda each: each.sample),
        start=start,
        size_bytes=header.path.stat().st_size,
        warnings=warnings,
        metadata={
            "format": header.flavour.name.lower(),
            **({"unit_given": True} if unitless and options.unit else {}),
        },
    )


def _channel(header: Header, signal: Signal, default_unit: str | None) -> Channel:
    path, fields = header.path, signal.fields
    name = signal.label.rstrip(". ") or f"CH{header.signals.index(signal) + 1}"
    transducer = fields["transducer"]
    kind = "misc" if transducer.startswith("MISC") else kind_of(name, kind_of(transducer))
    found = _GAIN.search(transducer)
    gain = int(found[1]) if found and int(found[1]) in GAINS else None
    low, high = (whole_number(path, fields, each) for each in ("digital_min", "digital_max"))
    bottom, top = (number(path, fields, each) for each in ("physical_min", "physical_max"))
    if low >= high or bottom == top:
        return Channel(name, unit="", kind="misc")
    scale = (top - bottom) / (high - low)
    offset = bottom - low * scale
    unit = fields["unit"] or default_unit or ""
    factor = microvolts_per(unit)
    if factor is None:
        return Channel(name, scale, offset, unit, "misc", gain, (low, high))
    if gain and edf_format.CODES_TAG in transducer:
        exact = Channel.ads1299(name, gain, kind)
        # Another program may have rescaled the signal and kept the text.
        if abs(scale * factor / exact.scale - 1) < 1e-6 and abs(offset * factor) < exact.scale:
            return exact
    return Channel(name, scale * factor, offset * factor, kind=kind, gain=gain, rails=(low, high))


def _load(header: Header, signals: list[Signal], start: int, stop: int) -> NDArray[np.int32]:
    per_record, width = signals[0].record_samples, header.flavour.sample_bytes
    first, end = start // per_record, -(-stop // per_record)
    values = np.empty((len(signals), end - first, per_record), np.int32)
    for at, count, data in _records(header, first, end):
        for row, signal in zip(values, signals, strict=True):
            # Each sample is read as the top of the 4 bytes that end with it, to keep its sign.
            words = np.ndarray(
                (count, per_record),
                "<i4",
                data,
                signal.offset + width,
                (header.record_bytes, width),
            )
            np.right_shift(words, 32 - 8 * width, out=row[at - first : at - first + count])
    skip = start - first * per_record
    return values.reshape(len(signals), -1)[:, skip : skip + stop - start]


def _records(header: Header, first: int, end: int) -> Iterator[tuple[int, int, bytes]]:
    """(first record, count, bytes) in batches. The bytes start 4 before the record."""
    step = max(1, 4 * CHUNK_VALUES // header.record_bytes)
    with header.path.open("rb") as file:
        for at in range(first, end, step):
            count = min(step, end - at)
            file.seek(header.size + at * header.record_bytes - 4)
            data = file.read(count * header.record_bytes + 4)
            if len(data) < count * header.record_bytes + 4:
                raise EegcapError(f"{header.path.name} shrank while it was open: open it again")
            yield at, count, data


def _read_triggers(header: Header, signal: Signal, records: int) -> list[tuple[int, float]]:
    changes: list[tuple[int, float]] = []
    rows, before = records * signal.record_samples, 0
    for start in range(0, rows, CHUNK_VALUES):
        codes = _load(header, [signal], start, min(start + CHUNK_VALUES, rows))[0] & _TRIGGER_BITS
        changes += code_changes(codes, before, start)
        check_markers(header.path, len(changes))
        before = codes[-1]
    return changes


def _read_annotations(header: Header, records: int, options: Options) -> _Notes:
    notes = _Notes()
    signals = [each for each in header.signals if each.holds_annotations]
    if not signals:
        return notes
    may_pause = header.fields["reserved"][3:5] == "+D"
    expected = 0.0
    for at, count, data in _records(header, 0, records):
        for record in range(at, at + count):
            for signal in signals:
                first = 4 + (record - at) * header.record_bytes + signal.offset
                lists = data[first : first + signal.record_samples * header.flavour.sample_bytes]
                seconds = _parse_lists(lists.rstrip(edf_format.END_MARK), notes)
                if signal is not signals[0] or seconds is None:
                    continue
                if record == 0:
                    notes.first_record = expected = seconds
                elif may_pause and abs(seconds - expected) > 1e-6:
                    notes.pauses.append((record, seconds))
                    expected = seconds
            expected += header.record_seconds
        check_markers(header.path, len(notes.texts))
        options.progress(at + count, records)
    return notes


def _parse_lists(lists: bytes, notes: _Notes) -> float | None:
    """Add a record's annotations to the notes. Gives the record's own time, if it is there."""
    record_time = None
    for index, each in enumerate(filter(None, lists.split(edf_format.END_MARK))):
        found = _ANNOTATION_LIST.fullmatch(each)
        if not found:
            notes.unreadable += 1
            continue
        onset, duration = float(found[1]), float(found[2] or 0)
        texts = found[3].split(edf_format.TEXT_MARK)
        if index == 0 and not texts[0]:
            record_time = onset
        for text in map(decode, filter(None, texts)):
            if notes.texts and notes.texts[-1][2].endswith(edf_format.CONTINUED):
                text = notes.texts.pop()[2].removesuffix(edf_format.CONTINUED) + text
            notes.texts.append((onset, duration, text))
    return record_time
