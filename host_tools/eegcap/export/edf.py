"""Write EDF+ and BDF+ in flat memory.

For 2.8 h of 8 channels, edfio took 257 MB to this module's 101 MB, and it grows with the length.
pyEDFlib took 1.7 times the CPU time, and caps the number and length of annotations. The tests read
these files back with both, and with MNE.
"""

import math
import unicodedata
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegcap import edf_format
from eegcap.annotations import PADDING, Annotation, to_annotations
from eegcap.edf_format import FILE_FIELDS, HEADER_BYTES, MONTHS, SIGNAL_FIELDS, Flavour
from eegcap.errors import EegcapError
from eegcap.export import edf_ranges
from eegcap.export.edf_annotations import TICKS_PER_SECOND, AnnotationSignal
from eegcap.export.edf_values import CodeValues, ScaledValues, choose_values
from eegcap.export.names import renamed, unique
from eegcap.export.written import Written
from eegcap.output import Progress
from eegcap.recording import Channel, Recording
from eegcap.sources.limits import chunk_samples

_YEARS = range(1985, 2085)  # what the header's two digits can mean


def write_edf(
    recording: Recording,
    path: Path,
    flavour: Flavour,
    range_microvolts: float | None,
    written: Written,
    progress: Progress,
) -> None:
    count = len(recording.channels)
    per_record, record_seconds = _record_length(recording.rate)
    records = -(-recording.samples // per_record)
    start = _start(recording.start, written)
    annotations = to_annotations(recording)
    if padding := records * per_record - recording.samples:
        annotations.append(Annotation(recording.samples, padding, PADDING))
    signal = AnnotationSignal(
        annotations,
        records,
        per_record,
        record_ticks=round(float(record_seconds) * TICKS_PER_SECOND),
        first_tick=start.microsecond * TICKS_PER_SECOND // 10**6 if start else 0,
        sample_bytes=flavour.sample_bytes,
    )
    values = choose_values(recording, flavour, range_microvolts, progress)
    with path.open("wb") as file:
        file.seek(HEADER_BYTES * (count + 2))  # the header comes last, as its ranges suit the data
        for first, stop in recording.spans(per_record * max(1, chunk_samples(count) // per_record)):
            digital = values.digital(first, stop)
            if stop == recording.samples:
                digital = np.pad(digital, ((0, 0), (0, padding)), "edge")
            notes = signal.take(first // per_record, digital.shape[1] // per_record)
            file.write(_pack(digital, per_record, flavour.sample_bytes, notes).data)
            progress(stop, recording.samples)
        ranges = values.ranges()
        signals = _signal_fields(recording, flavour, values, ranges, per_record, written)
        signals.append(_annotation_fields(flavour, signal.record_samples))
        file.seek(0)
        file.write(
            _header(flavour, start, recording.measured_rate, records, record_seconds, signals)
        )
    values.report(written)
    written.padding = padding
    written.ranges = {
        name: each.bounds for name, each in zip(recording.channel_names, ranges, strict=True)
    }


def _record_length(rate: float) -> tuple[int, str]:
    """Samples a record, and its seconds in 8 characters, whose ratio is nearest to the rate."""
    if float(rate).is_integer():
        return int(rate), "1"
    least = math.ceil(rate)
    counts = range(least, least + min(max(3 * least, 20), 4000))
    lengths = [(count, f"{count / rate:.6f}"[:8].rstrip("0").rstrip(".")) for count in counts]
    lengths += [(count, f"{count / rate:.7g}") for count in counts if count / rate < 1e7]
    return min(
        lengths, key=lambda each: (round(abs(each[0] / float(each[1]) / rate - 1), 12), each)
    )


def _start(start: datetime | None, written: Written) -> datetime | None:
    if start is not None and start.year not in _YEARS:
        written.notes.append(f"The format can't hold the year {start.year}, so it has no start.")
        return None
    return start.astimezone(UTC) if start and start.tzinfo else start


def _pack(
    digital: NDArray[np.int32], per_record: int, width: int, notes: bytes
) -> NDArray[np.uint8]:
    count, records = len(digital), digital.shape[1] // per_record
    signal_bytes = count * per_record * width
    packed = np.empty((records, signal_bytes + len(notes) // records), np.uint8)
    packed[:, signal_bytes:] = np.frombuffer(notes, np.uint8).reshape(records, -1)
    by_record = digital.reshape(count, records, per_record).transpose(1, 0, 2)
    strides = (packed.shape[1], per_record * width, width)
    # numpy has no 3-byte integer. Two strided stores are many times faster than one of 3 bytes.
    np.ndarray(by_record.shape, "<u2", packed, 0, strides)[...] = by_record
    if width == 3:
        np.ndarray(by_record.shape, np.uint8, packed, 2, strides)[...] = by_record >> 16
    return packed


def _signal_fields(
    recording: Recording,
    flavour: Flavour,
    values: CodeValues | ScaledValues,
    ranges: list[edf_ranges.Range],
    per_record: int,
    written: Written,
) -> list[dict[str, object]]:
    reserved = ["EDF Annotations", "BDF Annotations"]
    names = [_ascii(name) for name in recording.channel_names]
    labels = unique([*reserved, *names], SIGNAL_FIELDS["label"])[len(reserved) :]
    written.notes += renamed(recording.channel_names, labels)
    return [
        {
            "label": label,
            "transducer": _transducer(channel, values.remark(index)),
            "unit": _ascii(span.unit)[: SIGNAL_FIELDS["unit"]],
            "physical_min": span.physical[0],
            "physical_max": span.physical[1],
            "digital_min": span.digital[0],
            "digital_max": span.digital[1],
            "record_samples": per_record,
        }
        for index, (label, channel, span) in enumerate(
            zip(labels, recording.channels, ranges, strict=True)
        )
    ]


def _transducer(channel: Channel, remark: str) -> str:
    gain = f"{edf_format.GAIN_TAG} {channel.gain}" if channel.gain else ""
    return ", ".join(filter(None, [_ascii(channel.kind.upper()), gain, remark]))


def _annotation_fields(flavour: Flavour, record_samples: int) -> dict[str, object]:
    return {
        "label": f"{flavour.name} Annotations",
        "physical_min": -1,
        "physical_max": 1,
        "digital_min": flavour.digital_range[0],
        "digital_max": flavour.digital_range[1],
        "record_samples": record_samples,
    }


def _header(
    flavour: Flavour,
    start: datetime | None,
    measured_rate: float | None,
    records: int,
    record_seconds: str,
    signals: list[dict[str, object]],
) -> bytes:
    day = f"{start:%d}-{MONTHS[start.month - 1]}-{start:%Y}" if start else "X"
    tags = [edf_format.UTC_TAG] if start and start.tzinfo else []
    tags += [f"{edf_format.RATE_TAG}{measured_rate:.15g}"] if measured_rate else []
    fields: dict[str, object] = {
        "version": flavour.version.decode("latin-1"),
        "patient": "X X X X",
        "recording": " ".join(["Startdate", day, "X", "X", edf_format.EQUIPMENT, *tags]),
        "date": f"{start:%d.%m.%y}" if start else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
        "header_bytes": HEADER_BYTES * (len(signals) + 1),
        "reserved": f"{flavour.name}+C",
        "records": records,
        "record_seconds": record_seconds,
        "signals": len(signals),
    }
    return _spell([fields], FILE_FIELDS) + _spell(signals, SIGNAL_FIELDS)


def _spell(rows: list[dict[str, object]], widths: dict[str, int]) -> bytes:
    cells = []
    for name, width in widths.items():
        for row in rows:
            cells.append(str(row.get(name, "")).ljust(width))
            if len(cells[-1]) > width:
                raise EegcapError(
                    f"{cells[-1]} is too long for the header's {name.replace('_', ' ')} field: "
                    "write .fif or .csv"
                )
    return "".join(cells).encode("latin-1")


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).replace("μ", "u")
    return "".join(
        each if " " <= each <= "~" else "_" for each in letters if not unicodedata.combining(each)
    )
