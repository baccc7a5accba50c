"""What `eegcap info` tells of a recording, as data and as lines of text."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

from eegcap.motion import Motion
from eegcap.recording import Channel, Event, Recording
from eegcap.sentences import sentence

__all__ = ["summarise"]

_MOST_LISTED = 10
NO_END = "not logged: the cap lost power or went on recording, or a later file is missing"
# These come every few minutes in a healthy log, so they are counted and not listed.
_ROUTINE_KINDS = {
    "settings": "its settings",
    "battery": "the battery",
    "clock": "the time",
    "origin": "its origin",
    "lead_off": "a change of lead-off",
    "impedance": "the impedance carrier",
}


def summarise(recording: Recording) -> dict[str, Any]:
    """Plain values that JSON can hold."""
    channels = recording.channels
    return {
        "name": recording.name,
        "format": recording.metadata.get("format"),
        "subject": recording.metadata.get("subject") or None,
        "files": recording.metadata.get("files"),
        "rate": int(recording.rate) if float(recording.rate).is_integer() else recording.rate,
        "measured_rate": recording.measured_rate,
        "channels": len(channels),
        "names": recording.channel_names,
        "kinds": [each.kind for each in channels],
        "units": [each.unit for each in channels],
        "gains": [each.gain for each in channels],
        "samples": int(recording.samples),
        "seconds": recording.seconds,
        "start": recording.start.isoformat() if recording.start else None,
        "ended": recording.metadata.get("ended"),
        "bytes": int(recording.size_bytes),
        "gaps": [[int(first), int(count)] for first, count in recording.gaps],
        "markers": [_event(recording, each) for each in recording.markers],
        "events": [
            {"kind": each.kind, **_event(recording, each), "sentence": sentence(each)}
            for each in recording.events
            if each.kind not in ("marker", "motion")
        ],
        "motion_samples": _motion_samples(recording),
        "warnings": list(recording.warnings),
    }


def describe(recording: Recording, *, everything: bool = False) -> list[str]:
    """Lines for a person. Long lists are cut short unless `everything` is set."""
    limit = None if everything else _MOST_LISTED
    rate = f"{recording.rate:.10g} SPS"
    if recording.measured_rate:
        rate += f" ({recording.measured_rate:.3f} measured)"
    start = recording.start.isoformat(" ", "milliseconds") if recording.start else "not known"
    size = f"{recording.size_bytes:,} bytes"
    lost = sum(count for _, count in recording.gaps)
    if held := (recording.samples - lost) * len(recording.channels):
        size += f", {8 * recording.size_bytes / held:.1f} bits a sample"
    gaps = list(_gaps(recording))
    others = [each for each in recording.events if each.kind not in ("marker", "motion")]
    moved = _motion_samples(recording)
    routine = Counter(e.kind for e in others if e.kind in _ROUTINE_KINDS and not everything)
    events = [
        f"{each.sample / recording.rate:.3f} s: {sentence(each)}"
        for each in others
        if each.kind not in routine
    ]
    counts = [
        f"{_ROUTINE_KINDS[kind]} {'once' if count == 1 else f'{count:,} times'}"
        for kind, count in routine.items()
    ]
    counted = [f"The cap logged {', '.join(counts)}."] if counts else []
    markers = [f"{each.sample / recording.rate:.3f} s: {each.text}" for each in recording.markers]
    rows = {
        "format": [str(recording.metadata.get("format", "not known"))],
        "files": [name_files(files)]
        if len(files := recording.metadata.get("files", ())) > 1
        else [],
        "subject": [subject] if (subject := recording.metadata.get("subject")) else [],
        "start": [start],
        "length": [f"{_duration(recording.seconds)}, {recording.samples:,} samples at {rate}"],
        "end": [NO_END] * (recording.metadata.get("ended") is False),
        "channels": list(_channels(recording.channels)),
        "motion": [f"{moved:,} samples of X, Y and Z"] * bool(moved),
        "size": [size],
        "gaps": [f"{lost:,} samples are missing", *_cut(gaps, limit)] if gaps else ["none"],
        "markers": _cut(markers, limit) or ["none"],
        "events": [*_cut(events, limit), *counted],
        "warnings": list(recording.warnings),
    }
    return [
        f"{title if index == 0 else '':<9} {line}"
        for title, lines in rows.items()
        for index, line in enumerate(lines)
    ]


def tabulate(recordings: dict[int, Recording]) -> list[str]:
    """A line for each recording, under a line of titles."""
    rows = [["#", "files", "start", "length", "subject", "channels", "missing", "markers", "end"]]
    for number, each in recordings.items():
        lost = sum(count for _, count in each.gaps)
        ended = each.metadata.get("ended")
        rows.append(
            [
                str(number),
                name_files(each.metadata.get("files") or [each.name]),
                short_date(each.start),
                _duration(each.seconds),
                each.metadata.get("subject") or "",
                f"{len(each.channels)} at {each.rate:g} SPS",
                f"{lost / each.rate:.3f} s" if lost else "none",
                str(len(each.markers)),
                "" if ended is None else "stopped" if ended else "not logged",
            ]
        )
    return columns(rows)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned lines. A column with nothing under its title is left out."""
    kept = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in kept]
    return ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]


def name_files(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]} ({len(names)})"


def short_date(start: datetime | None) -> str:
    return f"{start:%Y-%m-%d %H:%M:%S %Z}".rstrip() if start else "not known"


def _motion_samples(recording: Recording) -> int:
    return len(Motion.unpack(recording.events, recording.rate).at)


def _event(recording: Recording, event: Event) -> dict[str, Any]:
    return {
        "sample": int(event.sample),
        "seconds": event.sample / recording.rate,
        "text": event.text,
        "duration": int(event.duration),
    }


def _gaps(recording: Recording) -> Iterator[str]:
    """Losses that touch are one gap, which may so have several causes."""
    firsts = [first for first, _ in recording.gaps]
    causes: defaultdict[int, dict[str, None]] = defaultdict(dict)
    for first, _, cause in recording.metadata.get("gap_causes", ()):
        causes[bisect_right(firsts, first) - 1][cause] = None
    for index, (first, count) in enumerate(recording.gaps):
        why = f" ({'; '.join(causes[index])})" if index in causes else ""
        yield (
            f"{first / recording.rate:.3f} to {(first + count) / recording.rate:.3f} s: "
            f"{count:,} from sample {first:,}{why}"
        )


def _channels(channels: Iterable[Channel]) -> Iterator[str]:
    for (kind, unit, gain), group in groupby(channels, lambda c: (c.kind, c.unit, c.gain)):
        names = [each.name for each in group]
        details = ", ".join(filter(None, [kind.upper(), unit, gain and f"gain {gain}"]))
        yield f"{len(names)} {details}: {', '.join(names)}"


def _cut(lines: list[str], limit: int | None) -> list[str]:
    if limit is None or len(lines) <= limit + 1:
        return lines
    return [*lines[:limit], f"and {len(lines) - limit:,} more (--full lists them)"]


def _duration(seconds: float) -> str:
    if seconds < 600:
        return f"{seconds:.3f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
