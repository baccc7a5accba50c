"""Putting the parts of one recording together as a Recording."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.log.blocks import Header
from eegcap.log.decoder import Skipped, plain_text
from eegcap.log.events import channels_of, clock_of, settings_of, without_repeats
from eegcap.log.losses import DAMAGED, Losses
from eegcap.log.parts import Notes, Part
from eegcap.log.samples import Loader
from eegcap.log.scan import BLOCK, Blocks, LogFile
from eegcap.log.status import StatusHistory
from eegcap.recording import Gap, Recording, events_within, gaps_within, merge_gaps
from eegcap_fw import log_format as fmt

# A missing start is a gap, so that sample N stays conversion N. But a later file of a long
# recording, opened alone, shouldn't begin with days of nothing.
_LONGEST_MISSING_START_SECONDS = 3600
_TIMED_BLOCKS = 8  # tried at each end, since a block of notes or gaps has no time


def assemble(
    files: Sequence[LogFile], parts: Sequence[Part], around: Sequence[LogFile]
) -> Recording:
    """`files` are as the blocks number them. `around` has every log in the same place."""
    parts = sorted(parts, key=lambda part: part.blocks["first"].min(initial=1 << 62))
    header, rate = parts[0].header, parts[0].header.rate
    blocks, ends, notes = _in_order(parts)
    missing = _missing_before(blocks["first"], ends)
    skipped = [each for block in notes.values() for each in block.skipped]
    gaps = merge_gaps([*missing.values(), *((each.first, each.count) for each in skipped)])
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

    losses = Losses(parts, blocks, around, settings)
    explained = [(gap, *losses.explain(index, gap.count)) for index, gap in missing.items()]
    holes = [
        (Skipped(*inside, cause), about)
        for gap, cause, about in [*explained, (Gap(end, stop - end), DAMAGED, "")]
        for inside in gaps_within([gap], origin, stop)
    ]
    causes = [hole for hole, _ in holes] + [
        Skipped(*gap, each.cause)
        for each in skipped
        for gap in gaps_within([Gap(each.first, each.count)], origin, stop)
    ]
    warnings = [warning for part in parts for warning in part.warnings]
    warnings += losses.warnings(holes, (stop - origin) / rate)
    if origin and not any(part.find("origin") or part.find("span") for part in parts):
        _, cause, about = explained[0]
        warnings.append(
            f"{about or cause.capitalize()}, so this lacks 0.000 to {origin / rate:.3f} s of its "
            f"recording, and starts at conversion {origin}."
        )
    if described is None:
        warnings.append("The log's settings are lost, so its channels have numbers for names.")
    return Recording(
        name=PurePosixPath(parts[0].file.name).stem,
        rate=rate,
        channels=channels,
        samples=stop - origin,
        load=Loader(files, header, blocks, gaps, origin),
        has_codes=True,
        gaps=gaps_within([*gaps, Gap(end, stop - end)], origin, stop),
        events=events_within(
            [event for event in events if event.kind != "span"], stop - origin, stop < end
        ),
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
            "boot": _place_in_boot(files, blocks, origin, stop),
            "settings": settings,
            "subject": plain_text(settings.get("subject")),
        },
    )


def _in_order(parts: Sequence[Part]) -> tuple[Blocks, NDArray[np.int64], dict[int, Notes]]:
    """Each block once, the sample after each, and the notes by index."""
    blocks = _in_one_table(parts)
    if (blocks["sector"][1:] <= blocks["sector"][:-1]).any():  # each step copies, so only if needed
        blocks = blocks[np.unique(blocks["sector"], return_index=True)[1]]
    if (blocks["first"][1:] < blocks["first"][:-1]).any():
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
    if not apart.all():  # no cap writes a sample twice
        blocks, ends = blocks[apart], ends[apart]
    return blocks, ends, notes_by_index()


def _missing_before(firsts: NDArray[np.int64], ends: NDArray[np.int64]) -> dict[int, Gap]:
    """The samples that no block holds, by the index of the block after them."""
    before = np.append(0, ends)[:-1]
    return {
        int(index): Gap(int(before[index]), int(firsts[index] - before[index]))
        for index in np.flatnonzero(firsts > before)
    }


def _in_one_table(parts: Sequence[Part]) -> Blocks:
    """The parts are left with views of it, so that a long log's table is never held twice."""
    blocks, at = np.empty(sum(len(part.blocks) for part in parts), BLOCK), 0
    for part in parts:
        own = blocks[at : at + len(part.blocks)]
        own[:] = part.blocks
        part.blocks, at = own, at + len(own)
    return blocks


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


def _place_in_boot(
    files: Sequence[LogFile], blocks: Blocks, origin: int, stop: int
) -> dict[str, Any] | None:
    """Where the timeline begins and ends, in the boot's log and in seconds on the cap's clock."""

    def first_timed(candidates: Blocks) -> Header | None:
        for block in candidates[:_TIMED_BLOCKS]:
            with suppress(OSError, EegcapError), files[block["file"]].open() as stream:
                stream.seek(block["offset"])
                if (header := Header.parse(stream.read(fmt.SECTOR_BYTES))).device_time:
                    return header
        return None

    early, late = first_timed(blocks), first_timed(blocks[::-1])
    if not (early and late):
        return None
    samples, micros = late.first_sample - early.first_sample, late.device_time - early.device_time
    period = micros / samples if samples > 0 else 1e6 / early.rate
    last = blocks[-1]
    return {
        "sectors": [
            int(blocks["sector"][0]),
            int(last["sector"]) + int(last["size"]) // fmt.SECTOR_BYTES,
        ],
        "seconds": [
            (early.device_time + (sample - early.first_sample) * period) / 1e6
            for sample in (origin, stop)
        ],
    }
