"""Turns arriving blocks into a stream's items, and accounts for each sample once."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegcap.link.ranges import Ranges
from eegcap.link.results import Reply
from eegcap.link.stream.bytes_to_blocks import Arrival
from eegcap.link.stream.items import Item, LinkState, LiveEvent, Lost, Samples, Segment, SegmentEnd
from eegcap.log.blocks import DamagedBlock, Header
from eegcap.log.decoder import BlockDecoder, Frames, Record, Skipped, Status
from eegcap.log.events import channels_of, lead_off_event
from eegcap.recording import Event


@dataclass
class _Track:
    header: Header
    first: int
    segment: Segment | None = None  # once its settings are known
    waiting: list[Record] = field(default_factory=list)  # until then
    seen: Ranges = field(default_factory=Ranges)
    lead_off: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    end: int | None = None
    end_sector: int | None = None
    ended: bool = False


@dataclass
class _Reading:
    decoder: BlockDecoder | None = field(default_factory=BlockDecoder)
    fed: int = 0
    status: Status = Status(0)


class ItemMaker:
    """Listens to a LogReceiver. `on_turn` is told a recording's id once all before it are over."""

    def __init__(
        self,
        configs: dict[str, Reply],
        emit: Callable[[Item], None],
        on_turn: Callable[[str], None] = lambda recording_id: None,
    ) -> None:
        self._configs = configs
        self._emit = emit
        self._on_turn = on_turn
        self._firsts: dict[str, int] = {}
        self._tracks: dict[str, _Track] = {}
        self._readings: dict[Arrival, _Reading] = {}
        self._current: _Track | None = None  # the one that the floor is in
        self._newest: _Track | None = None
        self._connected = True

    def on_begin(self, recording: Reply | None, first: int) -> None:
        if recording:
            self._firsts[recording["id"]] = first

    def on_link(self, connected: bool) -> None:
        if connected != self._connected:
            self._connected = connected
            self._emit(LinkState(connected))

    def on_bytes(self, block: Arrival) -> None:
        track = self._track(block.header)
        reading = self._readings.setdefault(block, _Reading())
        fresh, reading.fed = block.data[reading.fed :], len(block.data)
        if block.whole:
            del self._readings[block]
        if not (reading.decoder and fresh):
            return
        try:
            records = reading.decoder.feed(fresh)
        except DamagedBlock:
            reading.decoder = None
            return
        for record in _joined(records):
            if isinstance(record, Status):
                reading.status = record
                continue
            if isinstance(record, Frames):
                self._note_lead_off(track, record.first, reading.status)
            elif isinstance(record, Event) and record.kind == "settings":
                settings = record.data.get("settings")
                self._announce(track, settings if isinstance(settings, dict) else {})
                continue
            elif isinstance(record, Event) and record.kind == "end":
                track.end, track.end_sector = record.sample, block.header.sector
            self._take(track, record)

    def on_reached(self, block: Arrival, cause: str) -> None:
        track = self._track(block.header)
        if track is not self._current:
            self.on_boot_end(cause)
            self._current = track
            self._on_turn(block.header.recording_id)
        self._lose(track, block.header.first_sample, cause)

    def on_passed(self, block: Arrival, cause: str) -> None:
        self._readings.pop(block, None)
        track = self._track(block.header)
        self._announce(track, {})  # its settings are lost, if they haven't come by now
        if track.end_sector == block.header.sector:
            self._end(track, cause)

    def on_boot_end(self, cause: str) -> None:
        if self._current:
            self._end(self._current, cause)

    def _track(self, header: Header) -> _Track:
        name = header.recording_id
        if name not in self._tracks:
            self._tracks[name] = _Track(header, self._firsts.get(name, 0))
        track = self._tracks[name]
        if not track.segment and name in self._configs:
            self._announce(track, self._configs[name]["settings"])
        return track

    def _announce(self, track: _Track, settings: dict[str, Any]) -> None:
        if track.segment:
            return
        header = track.header
        channels = channels_of(header, settings)
        track.segment = Segment(header.recording_id, header.rate, channels, settings, track.first)
        self._newest = track
        self._emit(track.segment)
        while track.waiting:
            self._take(track, track.waiting.pop(0))

    def _note_lead_off(self, track: _Track, sample: int, status: Status) -> None:
        now = status.positive, status.negative
        if now != track.lead_off and sample >= track.seen.end:
            track.lead_off = now
            channels = track.segment.channels if track.segment else channels_of(track.header, {})
            status = replace(status, sample=max(sample, track.first))
            self._take(track, lead_off_event(status, channels))

    def _take(self, track: _Track, record: Record) -> None:
        segment = track.segment
        if not segment:
            track.waiting.append(record)
        elif track.ended:
            return
        elif isinstance(record, Event):
            if record.sample >= track.first:
                self._emit(LiveEvent(segment, record))
        elif isinstance(record, Skipped):
            for start, stop in self._claim(track, record.first, record.first + record.count):
                self._emit(Lost(segment, start, stop - start, record.cause))
        elif isinstance(record, Frames):
            first = record.first
            refilled = first < track.seen.end or track is not self._newest
            for start, stop in self._claim(track, first, first + record.codes.shape[1]):
                codes = record.codes[:, start - first : stop - first]
                self._emit(Samples(segment, start, codes, refilled))

    def _claim(self, track: _Track, start: int, stop: int) -> list[tuple[int, int]]:
        spans = track.seen.missing(max(start, track.first), stop)
        for span in spans:
            track.seen.add(*span)
        return spans

    def _lose(self, track: _Track, stop: int, cause: str) -> None:
        if track.seen.run_end(track.first) < stop:
            self._announce(track, {})
            self._take(track, Skipped(0, stop, cause))

    def _end(self, track: _Track, cause: str) -> None:
        if not track.ended:
            samples = max(track.end or 0, track.seen.end, track.first)
            self._announce(track, {})
            self._lose(track, samples, cause)
            track.ended = True
            assert track.segment
            self._emit(SegmentEnd(track.segment, samples))


def _joined(records: list[Record]) -> list[Record]:
    """Neighbouring records of frames as one, so that a fetched block makes few items."""
    joined: list[Record] = []
    for record in records:
        last = joined[-1] if joined else None
        if isinstance(record, Frames) and isinstance(last, Frames):
            joined[-1] = Frames(last.first, np.hstack([last.codes, record.codes]))
        else:
            joined.append(record)
    return joined
