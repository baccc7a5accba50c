"""A stretch of a stream as a Recording in memory."""

import asyncio
from contextlib import AbstractAsyncContextManager
from dataclasses import replace
from typing import Protocol

import numpy as np

from eegcap.errors import require_range
from eegcap.link.control.clock_fit import ClockFit
from eegcap.link.errors import RefusedError
from eegcap.link.results import Status
from eegcap.link.stream.items import Item, LiveEvent, Lost, Samples, Segment, SegmentEnd
from eegcap.link.stream.reading import Stream
from eegcap.recording import Event, Recording, merge_gaps

_LONGEST_SECONDS = 3600
_SILENCE_SECONDS = 3


class _Cap(Protocol):
    name: str

    def stream(self, *, ordered: bool) -> AbstractAsyncContextManager[Stream]: ...

    def clock(self, segment: Segment) -> ClockFit | None: ...

    async def status(self) -> Status: ...


async def acquire(cap: _Cap, seconds: float) -> Recording:
    require_range("the time to acquire in memory", seconds, 0.01, _LONGEST_SECONDS, "s")
    async with cap.stream(ordered=True) as stream:
        segment = await _next(cap, stream)
        while not isinstance(segment, Segment):
            segment = await _next(cap, stream)
        count = max(1, round(seconds * segment.rate))
        codes = np.zeros((len(segment.channels), count), np.int32)
        gaps: list[tuple[int, int]] = []
        events: list[Event] = []
        done = 0
        while done < count:
            item = await _next(cap, stream)
            if isinstance(item, Samples | Lost):
                taken = min(item.count, count - done)
                if isinstance(item, Samples):
                    codes[:, done : done + taken] = item.codes[:, :taken]
                else:
                    gaps.append((done, taken))
                done += taken
            elif isinstance(item, LiveEvent):
                events.append(replace(item.event, sample=item.event.sample - segment.first))
            elif isinstance(item, SegmentEnd):
                raise RefusedError(
                    f"the recording ended after {done / segment.rate:.1f} of {seconds:g} s: "
                    "see `eegcap status`, and try again"
                )
    if sum(size for _, size in gaps) == count and (fault := (await cap.status()).chip_fault):
        raise RefusedError(fault)
    fit = cap.clock(segment)
    return Recording.from_array(
        codes,
        segment.rate,
        segment.channels,
        name=segment.id,
        gaps=merge_gaps(gaps),
        events=sorted((each for each in events if each.sample < count), key=lambda e: e.sample),
        start=fit and fit.utc(segment.first),
        measured_rate=fit and fit.rate,
        metadata={
            "recording_id": segment.id,
            "first_sample": segment.first,
            "origin": segment.first,
            "settings": segment.settings,
        },
    )


async def _next(cap: _Cap, stream: Stream) -> Item:
    """A stream would wait for ever for a chip that is dead."""
    while True:
        try:
            async with asyncio.timeout(_SILENCE_SECONDS):
                return await anext(stream)
        except TimeoutError:
            status = await cap.status()
            if status.chip_fault or not status.recording:
                raise RefusedError(
                    status.chip_fault or f"{cap.name} has stopped recording: see `eegcap status`"
                ) from None
