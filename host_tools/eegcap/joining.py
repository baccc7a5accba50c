"""One timeline for recordings that a restart split."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError, require_range
from eegcap.recording import Event, Recording, merge_gaps

_LONGEST_GAP_SECONDS = 86_400
_CLOCK_SLACK_SECONDS = 2  # a board's own clock counts whole seconds


def join(recordings: Sequence[Recording], gap: float | None = None) -> Recording:
    """Recordings end to end, in the order given, with a gap and a marker between each two.

    A gap's length comes from the cap's clock or from the dates. Where neither tells it, as after
    a power cut, it is `gap` seconds.
    """
    if gap is not None:
        require_range("--gap", gap, 0, _LONGEST_GAP_SECONDS, "s")
    if not recordings:
        raise EegcapError("there is nothing to join: name two recordings or more")
    first, rate = recordings[0], recordings[0].rate
    pace = next((each.measured_rate for each in recordings if each.measured_rate), None)
    offsets, seams, markers, warnings = [0], [], [], []
    for before, after in pairwise(recordings):
        _require_alike(before, after)
        seconds, witness = _time_between(before, after, gap)
        end, count = offsets[-1] + before.samples, max(1, round(seconds * (pace or rate)))
        offsets.append(end + count)
        seams.append((end, count))
        markers.append(Event(end, "marker", f"restart: a gap of {seconds:.3f} s, {witness}"))
        warnings.append(
            f"{after.name} follows {before.name} after a gap of {seconds:.3f} s, {witness}: "
            f"{end / rate:.3f} to {(end + count) / rate:.3f} s."
        )
    placed = list(zip(offsets, recordings, strict=True))

    def load(start: int, stop: int) -> NDArray[Any]:
        values = np.zeros((len(first.channels), stop - start), first.load(0, 0).dtype)
        for at, each in placed:
            low, high = max(start, at), min(stop, at + each.samples)
            if low < high:
                values[:, low - start : high - start] = each.load(low - at, high - at)
        return values

    def listed(key: str) -> list[tuple[int, Any]]:
        return [(at, item) for at, each in placed for item in each.metadata.get(key, ())]

    events = [replace(e, sample=at + e.sample) for at, each in placed for e in each.events]
    starts = [e.start - timedelta(seconds=at / (pace or rate)) for at, e in placed if e.start]
    causes = [[at + sample, count, cause] for at, (sample, count, cause) in listed("gap_causes")]
    return replace(
        first,
        samples=offsets[-1] + recordings[-1].samples,
        load=load,
        gaps=merge_gaps([*seams, *((at + a, n) for at, each in placed for a, n in each.gaps)]),
        events=sorted(events + markers, key=lambda event: event.sample),
        start=starts[0] if starts else None,
        measured_rate=pace,
        size_bytes=sum(each.size_bytes for each in recordings),
        warnings=[f"{each.name}: {text}" for each in recordings for text in each.warnings]
        + warnings,
        metadata={
            **first.metadata,
            "files": [name for _, name in listed("files")],
            "ended": recordings[-1].metadata.get("ended"),
            "gap_causes": sorted(causes + [[*seam, "the cap restarted"] for seam in seams]),
            "boot": None,
        },
    )


def _require_alike(one: Recording, other: Recording) -> None:
    differences = {
        "rate": one.rate != other.rate,
        "channels or gains": [*one.channels] != [*other.channels]
        or one.has_codes != other.has_codes,
        "subject": len({each.metadata.get("subject") for each in (one, other)} - {None, ""}) > 1,
    }
    for what, differs in differences.items():
        if differs:
            raise EegcapError(
                f"{one.name} and {other.name} differ in {what}, so they can't be joined: "
                "export them one by one, or with --all"
            )


def _time_between(before: Recording, after: Recording, given: float | None) -> tuple[float, str]:
    """The seconds from one's end to the other's start, and what tells them."""
    ended, began = before.metadata.get("boot"), after.metadata.get("boot")
    one, other = before.start, after.start
    if ended and began and ended["sectors"][1] == began["sectors"][0]:  # one boot's unbroken log
        seconds, witness = began["seconds"][0] - ended["seconds"][1], "by the cap's clock"
    elif one and other and bool(one.tzinfo) == bool(other.tzinfo):
        # Over a night, the nominal rate can be minutes off the cap's crystal.
        length = before.samples / (before.measured_rate or before.rate)
        if ended and not before.measured_rate:
            length = ended["seconds"][1] - ended["seconds"][0]
        seconds, witness = (other - one).total_seconds() - length, "by their dates"
    elif given is not None:
        return given, "as given"
    else:
        raise EegcapError(
            f"nothing tells the time between {before.name} and {after.name}: pass --gap SECONDS"
        )
    if seconds < -_CLOCK_SLACK_SECONDS:
        raise EegcapError(
            f"{after.name} starts {-seconds:.1f} s before {before.name} ends: "
            "join recordings of one cap, oldest first"
        )
    if seconds > _LONGEST_GAP_SECONDS:
        raise EegcapError(
            f"{before.name} and {after.name} are over a day apart: export them one by one"
        )
    return max(seconds, 0), witness
