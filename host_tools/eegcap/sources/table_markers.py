"""The markers in a table's columns of text."""

import math
from typing import NamedTuple

from eegcap import csv_format
from eegcap.annotations import unquote_marker
from eegcap.recording import Event
from eegcap.sources import limits
from eegcap.sources.columns import Columns
from eegcap.sources.grid import Grid
from eegcap.sources.text import TextFile
from eegcap.sources.timeline import Timeline
from eegcap.sources.units import positive_number


class _Marker(NamedTuple):
    row: int
    text: str
    rows: int = 0  # its length, in rows
    seconds: float = 0.0  # or in seconds
    after: float = 0.0  # seconds from its row's time to its own


class TableMarkers:
    """In another program's table, a label that runs over rows is one marker of that length."""

    def __init__(self, text: TextFile, grid: Grid, columns: Columns) -> None:
        notes = [] if columns.note is None else [columns.note]
        self.columns = columns.dated_events or [*columns.markers, *notes]
        self._text, self._dialect = text, grid.dialect
        self._is_ours, self._is_dated = bool(notes), bool(columns.dated_events)
        self._found: list[_Marker] = []
        self._running: dict[int, int] = {}  # a column's last marker

    def add(self, row: int, cells: list[str], time: float) -> bool:
        """Take a row's cells of `columns`. Tells whether they held a marker."""
        if self._is_dated:
            self._add_dated(row, [*cells, ""][:3], time)
            held = bool(cells[0])
        elif self._is_ours:
            self._add_ours(row, cells[-2], csv_format.parse_note(cells[-1]))
            held = bool(cells[-2])
        else:
            held = sum(self._add_label(row, *each) for each in enumerate(cells)) > 0
        limits.check_markers(self._text.path, len(self._found))
        return held

    def events(self, timeline: Timeline, rate: float) -> list[Event]:
        events = []
        for row, text, rows, seconds, after in self._found:
            sample = timeline.sample_of(row) + round(after * rate)
            sample = min(max(sample, 0), timeline.samples - 1)
            events.append(Event(sample, "marker", text, round(seconds * rate) + rows))
        return sorted(events, key=lambda each: each.sample)

    def _add_ours(self, row: int, cell: str, note: dict[str, str]) -> None:
        texts = csv_format.unprotect(cell).split(csv_format.MARKER_SEPARATOR) if cell else []
        lengths = note.get("seconds", "").split() + [""] * len(texts)
        for text, seconds in zip(texts, lengths, strict=False):
            self._found.append(_Marker(row, unquote_marker(text), 0, positive_number(seconds) or 0))

    def _add_dated(self, row: int, cells: list[str], time: float) -> None:
        """OpenViBE joins a row's events with colons, and likewise their dates and durations."""
        texts, dates, lengths = (cell.split(":") for cell in cells)
        blanks = [""] * len(texts)
        for text, date, seconds in zip(texts, dates + blanks, lengths + blanks, strict=False):
            after = (positive_number(date) or time) - time
            after = after if math.isfinite(after) else 0.0
            if text:
                self._found.append(_Marker(row, text, 0, positive_number(seconds) or 0, after))

    def _add_label(self, row: int, column: int, text: str) -> bool:
        code = self._dialect.number(text)
        if code is not None:
            if code == 0 or math.isnan(code):
                return False
            text = f"{code:.15g}"
        if column in self._running:
            last = self._found[self._running[column]]
            if last.text == text and last.row + max(last.rows, 1) == row:
                self._found[self._running[column]] = last._replace(rows=row - last.row + 1)
                return True
        self._running[column] = len(self._found)
        self._found.append(_Marker(row, text))
        return True
