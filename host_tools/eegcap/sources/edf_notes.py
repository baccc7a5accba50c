"""The annotation signals of an EDF+ or BDF+ file: each record's time, and the texts."""

import math
import re
from array import array
from dataclasses import dataclass, field

from eegcap.edf_format import CONTINUED, END_MARK, TEXT_MARK
from eegcap.output import Progress
from eegcap.sources.edf_header import Header
from eegcap.sources.limits import check_markers
from eegcap.sources.text import decode

_TIMING = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?")


@dataclass
class Notes:
    """Times are seconds from the header's start."""

    record_times: "array[float]" = field(default_factory=lambda: array("d"))  # NaN where unstated
    texts: list[tuple[float, float, str]] = field(default_factory=list)  # onset, duration, text
    unreadable: int = 0

    @property
    def first_record(self) -> float:
        return next((each for each in self.record_times[:1] if not math.isnan(each)), 0.0)


def read_notes(header: Header, records: int, progress: Progress) -> Notes:
    notes = Notes()
    signals = [each for each in header.signals if each.holds_annotations]
    for at, count, data in header.records(0, records) if signals else ():
        for record in range(count):
            for signal in signals:
                first = 4 + record * header.record_bytes + signal.offset
                lists = data[first : first + signal.record_samples * header.flavour.sample_bytes]
                seconds = _parse_lists(lists.rstrip(END_MARK), notes)
                if signal is signals[0]:
                    notes.record_times.append(seconds)
        check_markers(header.path, len(notes.texts))
        progress(at + count, records)
    return notes


def _parse_lists(lists: bytes, notes: Notes) -> float:
    """Add a record's annotations to the notes. Gives the record's own time, or NaN."""
    record_time = math.nan
    for index, each in enumerate(filter(None, lists.split(END_MARK))):
        head, *texts = each.split(TEXT_MARK)
        timing = _TIMING.fullmatch(head)
        if not timing or len(texts) < 2 or texts.pop():
            notes.unreadable += 1
            continue
        keeps_time = index == 0 and not texts[0]
        if keeps_time:
            record_time = float(timing[1])
        for place, text in enumerate(texts, 1):
            # Nihon Kohden's writer, for one, runs on into the next list with no end mark.
            if keeps_time and place < len(texts) and (joined := _TIMING.fullmatch(text)):
                timing = joined
            elif text:
                _add_text(notes, float(timing[1]), float(timing[2] or 0), decode(text))
    return record_time


def _add_text(notes: Notes, onset: float, duration: float, text: str) -> None:
    if notes.texts and notes.texts[-1][2].endswith(CONTINUED):
        text = notes.texts.pop()[2].removesuffix(CONTINUED) + text
    notes.texts.append((onset, duration, text))
