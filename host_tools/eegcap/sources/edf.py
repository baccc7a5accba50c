"""EDF, EDF+, BDF and BDF+ files. Samples stay in the file until they are asked for.

For a BDF of 2.8 h and 8 channels, edfio took 499 MB to this module's 44 MB. pyEDFlib took twice the
CPU time, and refuses a file that is cut short or whose header strays from the standard.
"""

import re
from dataclasses import replace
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
from eegcap.sources.edf_notes import Notes, read_notes
from eegcap.sources.limits import CHUNK_VALUES, MAX_GAP_SECONDS, check_rate
from eegcap.sources.options import Options
from eegcap.sources.timeline import Floats, Timeline, blank_gaps
from eegcap.sources.timing import Evidence
from eegcap.sources.triggers import TriggerLine
from eegcap.sources.units import is_known_unit, kind_of, microvolts_per
from eegcap_fw.log_format import GAINS

Triggers = list[tuple[Signal, list[tuple[int, str]]]]  # each line with its markers

_GAIN = re.compile(rf"{edf_format.GAIN_TAG} (\d+)")
_TRIGGER_LABELS = ("status", "trigger")
_TRIGGER_BITS = 0xFFFF  # BioSemi keeps the amplifier's own state above these


def read_edf(path: Path, options: Options) -> list[Recording]:
    """One recording for each sample rate in the file, with the main one last."""
    header = read_header(path)
    records, warnings = _count_records(header)
    signals = [each for each in header.signals if not each.holds_annotations]
    if not signals or header.record_seconds <= 0:
        raise EegcapError(f"{path.name} holds no signals: open the recording that it belongs to")
    named = [each for each in signals if each.label.lower() in _TRIGGER_LABELS]
    triggers: Triggers = []
    for signal in [] if len(named) == len(signals) or header.is_ours else named:
        if (markers := _read_triggers(header, signal, records)) is not None:
            triggers.append((signal, markers))
            signals.remove(signal)
    groups: dict[int, list[Signal]] = {}
    for signal in signals:
        groups.setdefault(signal.record_samples, []).append(signal)
    notes = read_notes(header, records, options.progress)
    if notes.unreadable:
        warnings.append(f"{notes.unreadable} damaged annotations were left out.")
    recordings = []
    for group in sorted(groups.values(), key=lambda each: len(each) * each[0].record_samples):
        recording = _recording(header, group, records, notes, triggers, options)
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
    notes: Notes,
    triggers: Triggers,
    options: Options,
) -> Recording:
    per_record = signals[0].record_samples
    rate = per_record / header.record_seconds
    check_rate(header.path, rate)
    if abs(float(f"{rate:.7g}") - rate) < 2e-8 * rate:
        rate = float(f"{rate:.7g}")  # what the 8 characters of the record's length stand for

    timeline, warnings = Timeline(records * per_record), list[str]()
    if notes.record_times:
        evidence = Evidence(header.path, record_samples=per_record)
        evidence.add(times=np.array(notes.record_times))
        timeline, warnings = evidence.weigh(rate, any_pace=header.fields["reserved"][3:5] == "+D")
    annotations = [
        Annotation(round((onset - notes.first_record) * rate), round(duration * rate), text)
        for onset, duration, text in notes.texts
    ]
    samples, gaps, events = from_annotations(annotations, timeline.samples)
    for signal, markers in triggers:
        for row, text in markers:
            sample = timeline.sample_of(row * per_record // signal.record_samples)
            events.append(Event(sample, "marker", text))

    unitless = [each.label for each in signals if not is_known_unit(each.fields["unit"])]
    if unitless and options.voltage_unit is None:
        warnings.append(
            f"No known unit is given for {', '.join(unitless)}: pass --unit if it is a voltage."
        )
    channels = [_channel(header, each, options.voltage_unit) for each in signals]
    if unscaled := [each.name for each in channels if each.rails is None]:
        warnings.append(f"The header has no range for {', '.join(unscaled)}: values are unscaled.")
    start = header.start(warnings)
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
        measured_rate=header.measured_rate,
        size_bytes=header.path.stat().st_size,
        warnings=warnings,
        metadata={
            "format": header.flavour.name.lower(),
            **({"unit_given": True} if unitless and options.voltage_unit else {}),
        },
    )


def _channel(header: Header, signal: Signal, default_unit: str | None) -> Channel:
    fields = signal.fields
    name = signal.label.rstrip(". ") or f"CH{header.signals.index(signal) + 1}"
    transducer = fields["transducer"]
    kind = "misc" if transducer.startswith("MISC") else kind_of(name, kind_of(transducer))
    found = _GAIN.search(transducer)
    gain = int(found[1]) if found and int(found[1]) in GAINS else None
    if (scaling := _scale(header, signal)) is None:
        return Channel(name, unit="", kind="misc")
    (scale, offset), (low, high) = scaling, _rails(header, signal)
    unit = fields["unit"] if is_known_unit(fields["unit"]) else default_unit or fields["unit"]
    factor = microvolts_per(unit)
    if factor is None:
        return Channel(name, scale, offset, unit, "misc", gain, (low, high))
    if gain and edf_format.CODES_TAG in transducer:
        exact = Channel.ads1299(name, gain, kind)
        # Another program may have rescaled the signal and kept the text.
        if abs(scale * factor / exact.scale - 1) < 1e-6 and abs(offset * factor) < exact.scale:
            return exact
    return Channel(name, scale * factor, offset * factor, kind=kind, gain=gain, rails=(low, high))


def _rails(header: Header, signal: Signal) -> tuple[int, int]:
    low, high = (whole_number(header.path, signal.fields, f"digital_{n}") for n in ("min", "max"))
    return low, high


def _scale(header: Header, signal: Signal) -> tuple[float, float] | None:
    """The factor and the offset from digital to physical values, if the header has a range."""
    low, high = _rails(header, signal)
    bottom, top = (number(header.path, signal.fields, f"physical_{n}") for n in ("min", "max"))
    if low >= high or bottom == top:
        return None
    scale = (top - bottom) / (high - low)
    return scale, bottom - low * scale


def _load(header: Header, signals: list[Signal], start: int, stop: int) -> NDArray[np.int32]:
    per_record, width = signals[0].record_samples, header.flavour.sample_bytes
    first, end = start // per_record, -(-stop // per_record)
    values = np.empty((len(signals), end - first, per_record), np.int32)
    for at, count, data in header.records(first, end):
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


def _read_triggers(header: Header, signal: Signal, records: int) -> list[tuple[int, str]] | None:
    """(row, text) of each marker, or None if the line is an analogue signal."""
    scale, offset = _scale(header, signal) or (1.0, 0.0)
    # A BDF's word is its digital value, whatever the range says, unless that starts at 0.
    is_word = header.flavour is edf_format.BDF and number(
        header.path, signal.fields, "physical_min"
    )
    line, rows = TriggerLine(header.path), records * signal.record_samples
    for start in range(0, rows, CHUNK_VALUES):
        values = _load(header, [signal], start, min(start + CHUNK_VALUES, rows))[0]
        line.add(values & _TRIGGER_BITS if is_word else values)

    def to_codes(digital: NDArray[np.int32]) -> Floats:
        physical = digital * scale + offset
        are_whole = np.abs(physical - np.rint(physical)).max() <= min(abs(scale), 0.5)
        return np.rint(physical) if are_whole and not is_word else (digital & _TRIGGER_BITS) * 1.0

    return None if line.is_signal else line.markers(to_codes)
