"""Write CSV in each channel's unit. A sample in a gap has empty cells."""

import math
from bisect import bisect_left
from pathlib import Path

import numpy as np

from eegcap import csv_format
from eegcap.annotations import GAP, marker_text, show_controls
from eegcap.export.names import renamed, unique
from eegcap.export.written import Written
from eegcap.output import Progress
from eegcap.recording import Channel, Event, Recording

_CHUNK_VALUES = 1 << 17  # each becomes a Python float


def write_csv(recording: Recording, path: Path, written: Written, progress: Progress) -> None:
    channels = recording.channels
    names = unique([show_controls(name) for name in recording.channel_names])
    written.notes += renamed(recording.channel_names, names)
    titles = [
        f"{name} ({show_controls(each.unit).replace('µ', 'u')})"
        for name, each in zip(names, channels, strict=True)
    ]
    header = [csv_format.TIME_COLUMN, *titles, csv_format.MARKER_COLUMN, csv_format.NOTE_COLUMN]
    time_format = f"%.{_time_places(recording.rate)}f"
    formats = [time_format, *(_value_format(each, recording.has_codes) for each in channels)]
    row_format = ",".join(formats) + ",,\n"
    markers = _markers_by_row(recording)
    special_rows = sorted({0, *markers})
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_cell, header)) + "\n")
        for start, stop in recording.spans(max(1, _CHUNK_VALUES // len(formats))):
            values = recording.microvolts(start, stop)
            table = np.vstack([np.arange(start, stop) / recording.rate, values]).T
            text = (row_format * len(table)) % tuple(table.ravel().tolist())
            lines = text.replace("nan", "").splitlines()
            in_gap = np.isnan(values[0])
            here = special_rows[bisect_left(special_rows, start) : bisect_left(special_rows, stop)]
            for row in {*here, *(np.flatnonzero(in_gap) + start).tolist()}:
                cells = _text_cells(recording, row, markers.get(row, []), in_gap[row - start])
                lines[row - start] = lines[row - start][:-1] + cells
            file.write("\n".join(lines) + "\n")
            progress(stop, recording.samples)


def _markers_by_row(recording: Recording) -> dict[int, list[Event]]:
    rows: dict[int, list[Event]] = {}
    for marker in recording.markers:
        rows.setdefault(min(max(marker.sample, 0), recording.samples - 1), []).append(marker)
    return rows


def _text_cells(recording: Recording, row: int, markers: list[Event], in_gap: bool) -> str:
    note = {GAP: ""} if in_gap else {}
    if row == 0:
        note["rate"] = f"{recording.rate:.15g}"
        if recording.measured_rate:
            note[csv_format.MEASURED_RATE] = f"{recording.measured_rate:.15g}"
        if recording.start:
            note["start"] = recording.start.isoformat()
        if any(each.gain for each in recording.channels):
            note["gains"] = " ".join(str(each.gain or "-") for each in recording.channels)
        note["kinds"] = " ".join(each.kind for each in recording.channels)
    if any(each.duration for each in markers):
        note["seconds"] = " ".join(f"{each.duration / recording.rate:.12g}" for each in markers)
    texts = csv_format.MARKER_SEPARATOR.join(marker_text(each.text) for each in markers)
    return f"{_cell(texts)},{_cell(csv_format.spell_note(note))}"


def _cell(text: str) -> str:
    text = csv_format.protect(text)
    # Semicolons too: a spreadsheet in much of Europe would start a new cell there.
    if any(each in text for each in ',;"') or text != text.strip():
        return '"' + text.replace('"', '""') + '"'
    return text


def _time_places(rate: float) -> int:
    exact = (places for places in range(7) if (10**places / rate).is_integer())
    return next(exact, 7)


def _value_format(channel: Channel, has_codes: bool) -> str:
    """Enough digits to get each code back."""
    if not has_codes or not channel.scale:
        return "%.10g"
    return f"%.{max(0, 2 + math.ceil(-math.log10(abs(channel.scale))))}f"
