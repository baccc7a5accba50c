"""Which recordings of which caps a merge takes, and over what time."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from eegcap.edf_format import SIGNAL_FIELDS
from eegcap.errors import EegcapError
from eegcap.group.placement import Placement
from eegcap.recording import Channel, Recording
from eegcap.sources import read_all

Source = str | os.PathLike[str] | Recording | Sequence[Recording]

_BREAK_SECONDS = 600  # with no cap recording, after which another session begins


@dataclass
class PlacedCap:
    name: str
    placements: list[Placement]  # oldest first
    label: str = ""  # leads its channels' names

    @property
    def channels(self) -> Sequence[Channel]:
        return max((each.recording.channels for each in self.placements), key=len)


def select(
    sources: Sequence[Source],
    overlap: bool,
    start: datetime | None,
    seconds: float | None,
    warnings: list[str],
) -> tuple[list[PlacedCap], float, float]:
    """The caps, and the Unix times at which the merge begins and ends. It adds to `warnings`."""
    caps = [_open(source, warnings) for source in sources]
    _refuse_repeats(caps)
    wanted = start.timestamp() if start else None
    begins, ends = _span(caps, overlap, wanted, seconds, warnings)
    for cap in caps:
        _keep_within(cap, begins, ends, warnings)
    _label(caps)
    return caps, begins, ends


def _open(source: Source, warnings: list[str]) -> PlacedCap:
    if isinstance(source, str | os.PathLike):
        source = read_all(source)
    recordings = [source] if isinstance(source, Recording) else list(source)
    if not recordings:
        raise EegcapError("one of the sources is empty: pass at least one recording a cap")
    name = str(recordings[-1].metadata.get("name") or recordings[-1].name)
    recordings = [each for each in recordings if each.samples]
    placements = [Placement(each) for each in recordings if each.start]
    if not placements:
        raise EegcapError(
            f"{name} holds no samples of known time, so it can't be merged: next time, "
            "connect to each cap while it records, even only with `eegcap status`"
        )
    if undated := [each.name for each in recordings if not each.start]:
        warnings.append(f"{name}: left out, since it never met a computer: {', '.join(undated)}.")
    return PlacedCap(name, sorted(placements, key=lambda each: each.begins))


def _refuse_repeats(caps: Sequence[PlacedCap]) -> None:
    seen: set[object] = set()
    for cap in caps:
        ids = {each.recording.metadata.get("recording_id") for each in cap.placements} - {None}
        if ids & seen:
            raise EegcapError(f"two sources hold the same recording of {cap.name}: give it once")
        seen |= ids


def _span(
    caps: Sequence[PlacedCap],
    overlap: bool,
    start: float | None,
    seconds: float | None,
    warnings: list[str],
) -> tuple[float, float]:
    """The Unix times of the first sample and of the last that there could be."""
    sessions = _sessions(caps)
    if start is None:
        shared = [each for each in sessions if all(_within(cap, *each) for cap in caps)]
        if not shared:
            spans = [f"{cap.name} last began at {_utc(cap.placements[-1].begins)}" for cap in caps]
            raise EegcapError(
                f"the caps did not record at the same time ({', '.join(spans)}): check the sources"
            )
        begins, ends = shared[-1]
        if earlier := [_utc(each[0]) for each in shared[:-1]]:
            warnings.append(
                "This is the newest session. For another, pass --start with its time: "
                f"{', '.join(earlier)}."
            )
    else:
        later = [each for each in sessions if each[1] >= start]
        if not later:
            raise EegcapError(f"the recordings end at {_utc(sessions[-1][1])}: start before that")
        begins = max(start, later[0][0])
        ends = later[-1 if seconds else 0][1]
    if overlap and all(inside := [_within(cap, begins, ends) for cap in caps]):
        begins = max(begins, *(each[0].begins for each in inside))
        ends = min(ends, *(each[-1].ends for each in inside))
        if ends <= begins:
            raise EegcapError("the caps never all recorded at once: leave out --overlap")
    return begins, min(ends, begins + seconds) if seconds else ends


def _sessions(caps: Sequence[PlacedCap]) -> list[tuple[float, float]]:
    sessions: list[tuple[float, float]] = []
    for begins, ends in sorted((each.begins, each.ends) for cap in caps for each in cap.placements):
        if sessions and begins <= sessions[-1][1] + _BREAK_SECONDS:
            sessions[-1] = sessions[-1][0], max(sessions[-1][1], ends)
        else:
            sessions.append((begins, ends))
    return sessions


def _within(cap: PlacedCap, begins: float, ends: float) -> list[Placement]:
    return [each for each in cap.placements if each.begins <= ends and each.ends >= begins]


def _keep_within(cap: PlacedCap, begins: float, ends: float, warnings: list[str]) -> None:
    """A cap with nothing in the span keeps its channels, as one gap."""
    inside = _within(cap, begins, ends)
    warnings += [f"{cap.name}: {text}" for each in inside for text in each.recording.warnings]
    cap.placements = inside or cap.placements[-1:]


def _label(caps: Sequence[PlacedCap]) -> None:
    """By name, if the channels' names then differ and fit a BDF. Otherwise by number."""
    labels = [cap.name.removeprefix("eegcap-") for cap in caps]
    longest = max(
        len(f"{label}-{channel.name}")
        for label, cap in zip(labels, caps, strict=True)
        for channel in cap.channels
    )
    plain = all(label and label.isascii() and label.isprintable() for label in labels)
    if not plain or len(set(labels)) < len(labels) or longest > SIGNAL_FIELDS["label"]:
        labels = [f"cap{number}" for number in range(1, len(caps) + 1)]
    for cap, label in zip(caps, labels, strict=True):
        cap.label = label


def _utc(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ}"
