"""Joining the parts of one recording into a Recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from eegcap.log.decoder import Skipped, plain_text
from eegcap.log.events import channels_of, clock_of, settings_of, without_repeats
from eegcap.log.parts import Notes, Part
from eegcap.log.samples import Loader
from eegcap.log.scan import Blocks, LogFile
from eegcap.log.status import StatusHistory
from eegcap.recording import Event, Gap, Recording, merge_gaps
from eegcap_fw import log_format as fmt

# A missing start is a gap, so that sample N stays conversion N. But a later file of a long
# recording, opened alone, shouldn't begin with days of nothing.
_LONGEST_MISSING_START_SECONDS = 3600
_LASTING = ("settings", "lead_off", "gpio", "impedance", "battery")
_MOST_LISTED = 8
_MISSING = "its blocks are damaged or missing"


def join(files: Sequence[LogFile], parts: Sequence[Part]) -> Recording:
    header, rate = parts[0].header, parts[0].header.rate
    blocks, ends, notes = _in_order(parts)
    before = np.append(0, ends)[:-1]
    missing = [
        Gap(int(before[index]), int(blocks["first"][index] - before[index]))
        for index in np.flatnonzero(blocks["first"] > before)
    ]
    skipped = [each for block in notes.values() for each in block.skipped]
    gaps = merge_gaps([*missing, *((each.first, each.count) for each in skipped)])
    end = int(ends[-1]) if len(ends) else 0
    origin, stop = _bounds(parts, end)

    logged = [event for block in notes.values() for event in block.events]
    logged = without_repeats(logged + [event for part in parts for event in part.host_events])
    described = next((event for event in logged if event.kind == "settings"), None)
    settings = settings_of(described)
    channels = channels_of(header, settings)
    statuses = StatusHistory(header)
    for part in parts:
        statuses.extend(part.statuses)
    changes = statuses.events(channels, end)
    logged = [replace(event, sample=event.sample - origin) for event in logged]
    start, measured_rate = clock_of(logged, rate)
    events = logged + [replace(event, sample=event.sample - origin) for event in changes]

    missing = _within([*missing, Gap(end, stop - end)], origin, stop)
    causes = [Skipped(*gap, _MISSING) for gap in missing] + [
        Skipped(*gap, each.cause)
        for each in skipped
        for gap in _within([Gap(each.first, each.count)], origin, stop)
    ]
    warnings = [warning for part in parts for warning in part.warnings]
    warnings += _loss_warnings(parts, blocks, missing, (stop - origin) / rate)
    if origin and not any(part.find("origin") or part.find("span") for part in parts):
        warnings.append(
            f"This starts {origin / rate:.1f} s into its recording, at conversion {origin}. "
            "Open the whole card or folder to get the earlier files too."
        )
    if described is None:
        warnings.append("The log's settings are lost, so its channels have numbers for names.")
    first_file = min(parts, key=lambda part: part.blocks["first"].min(initial=1 << 62)).file
    return Recording(
        name=PurePosixPath(first_file.name).stem,
        rate=rate,
        channels=channels,
        samples=stop - origin,
        load=Loader(files, header, blocks, gaps, origin),
        has_codes=True,
        gaps=_within([*gaps, Gap(end, stop - end)], origin, stop),
        events=_onto_timeline(events, stop - origin, stop < end),
        start=start,
        measured_rate=measured_rate,
        size_bytes=int(blocks["size"].sum()) + sum(part.host_bytes for part in parts),
        warnings=warnings,
        metadata={
            **(described.data if described else {}),
            "format": "eegcap log",
            "recording_id": header.recording_id,
            "files": [part.file.name for part in parts],
            "origin": origin,
            "ended": any(part.find("end") for part in parts),
            "gap_causes": sorted([each.first, each.count, each.cause] for each in causes),
            "settings": settings,
            "subject": plain_text(settings.get("subject")),
        },
    )


def _in_order(parts: Sequence[Part]) -> tuple[Blocks, NDArray[np.int64], dict[int, Notes]]:
    """Each block once, the sample after each, and the notes by index."""
    blocks = np.concatenate([part.blocks for part in parts])
    blocks = blocks[np.unique(blocks["sector"], return_index=True)[1]]
    blocks = blocks[np.argsort(blocks["first"], kind="stable")]
    by_file = {int(part.blocks["file"][0]): part.notes for part in parts if len(part.blocks)}

    def notes_by_index() -> dict[int, Notes]:
        noted = np.flatnonzero(blocks["flags"] & fmt.FLAG_NOTES)
        places = zip(noted, blocks["file"][noted], blocks["offset"][noted], strict=True)
        return {int(n): by_file[file][at] for n, file, at in places if at in by_file[file]}

    ends = blocks["first"] + blocks["frames"]
    for index, notes in notes_by_index().items():
        ends[index] += sum(each.count for each in notes.skipped)
    apart = blocks["first"] >= np.maximum.accumulate(np.append(0, ends))[:-1]
    blocks, ends = blocks[apart], ends[apart]  # no cap writes a sample twice
    return blocks, ends, notes_by_index()


def _bounds(parts: Sequence[Part], end: int) -> tuple[int, int]:
    """The first conversion on the timeline, and the one after the last."""
    origins, stops = [], []
    for part in parts:
        first = int(part.blocks["first"].min(initial=end))
        near = first <= _LONGEST_MISSING_START_SECONDS * part.header.rate
        if len(part.blocks) or part.find("span"):
            stated = [event.sample for event in part.find("origin")]
            span = {"first": min(stated, default=0 if near else first), "stop": end}
            for event in part.find("span"):
                span |= {key: value for key, value in event.data.items() if _is_index(value)}
            origins.append(span["first"])
            stops.append(span["stop"])
    origin = min(origins, default=0)
    return origin, max([origin, *stops])


def _is_index(value: object) -> bool:
    return isinstance(value, int) and 0 <= value < 1 << 48


def _within(gaps: Sequence[Gap], origin: int, stop: int) -> list[Gap]:
    spans = [(max(first, origin), min(first + count, stop)) for first, count in gaps]
    return merge_gaps([(first - origin, last - first) for first, last in spans])


def _onto_timeline(events: Sequence[Event], samples: int, cut_short: bool) -> list[Event]:
    """Of what came before the start, only the last word on each lasting state is kept."""
    events = sorted(events, key=lambda event: event.sample)
    states = {each.kind: each for each in events if each.sample < 0 and each.kind in _LASTING}
    return [replace(event, sample=0) for event in states.values()] + [
        replace(event, sample=min(event.sample, samples))
        for event in events
        if event.kind != "span" and event.sample >= 0 and (event.sample < samples or not cut_short)
    ]


def _loss_warnings(
    parts: Sequence[Part], blocks: Blocks, missing: Sequence[Gap], seconds: float
) -> list[str]:
    rate = parts[0].header.rate
    warnings = []
    for part in parts:
        if part.damaged:
            size = sum(stop - start for start, stop in part.damaged)
            warnings.append(f"{part.file.name} has {size:,} bytes that are damaged or cut short.")
    if missing:
        spans = [f"{a / rate:.3f} to {(a + n) / rate:.3f} s" for a, n in missing[:_MOST_LISTED]]
        if len(missing) > _MOST_LISTED:
            spans.append(f"and {len(missing) - _MOST_LISTED} more stretches")
        warnings.append(f"Blocks are damaged or missing, so these are gaps: {', '.join(spans)}.")
    for part in parts:
        last = part.blocks[part.blocks["sector"] == blocks["sector"][-1:].sum()]
        cut = len(last) and any(start > last["offset"][0] for start, _ in part.damaged)
        if cut and not any(each.find("end") for each in parts):
            warnings.append(f"Whatever was recorded after {seconds:.3f} s is lost.")
            break
    return warnings
