"""A cap as a track. It follows the cap whether or not any page is open."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict

from eegcap import link
from eegcap.check import ImpedanceMeter
from eegcap.errors import EegcapError
from eegcap.spectrum import Floats
from eegcap.view.history import HISTORY_SECONDS, History
from eegcap.view.settings import describe_config
from eegcap.view.tracks import (
    OHMS_SECONDS,
    Flag,
    Hole,
    Json,
    Stretch,
    describe_channels,
    flag_of,
    is_flagged,
)

ItemListener = Callable[["link.Cap", link.Item], None]

_STATUS_SECONDS = 2
_OVERDUE_SECONDS = 1  # samples this late count as a dropout, though the link may not know yet
_MOST_HISTORIES = 8


class LiveTrack:
    def __init__(self, cap: "link.Cap", on_item: ItemListener | None) -> None:
        self.cap = cap
        self._on_item = on_item
        self._loop = asyncio.get_running_loop()
        self._histories: dict[str, History] = {}
        self._status: link.Status | None = None
        self._config: Json | None = None
        self._stale = asyncio.Event()
        self._heard_at = self._measured_at = self._loop.time()
        self._meter: ImpedanceMeter | None = None
        self._ohms: Floats | None = None

    @property
    def stretches(self) -> Sequence[Stretch]:
        return list(self._histories.values())

    async def follow(self) -> None:
        async with self.cap.stream(start=False) as stream:
            async for item in stream:
                self._take(item)
                if self._on_item:
                    self._on_item(self.cap, item)

    async def watch(self) -> None:
        """Keeps the status and the settings fresh."""
        self._stale.set()
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_STATUS_SECONDS):
                    await self._stale.wait()
            try:
                if self._stale.is_set():
                    self._stale.clear()
                    self._config = describe_config(await self.cap.config())
                self._status = await self.cap.status()
            except EegcapError:  # out of reach, which the page shows; `follow` reports worse
                await asyncio.sleep(_STATUS_SECONDS)
                self._stale.set()
            self._forget_old()

    async def start(self) -> None:
        await self.cap.start()
        self._stale.set()

    async def stop(self) -> None:
        await self.cap.stop()
        self._stale.set()

    async def configure(self, changes: Json) -> Json | None:
        self._config = describe_config(await self.cap.configure(changes))
        self._stale.set()
        return self._config

    def describe(self) -> Json:
        newest = self._newest
        return {
            "name": self.cap.name,
            "rate": newest and newest.rate,
            "channels": describe_channels(newest) if newest else [],
            "origin": newest and round(newest.time_of(0), 2),
            "first": min(
                (round(each.time_of(each.first)) for each in self._histories.values()), default=None
            ),
        }

    def describe_cap(self) -> Json:
        link_state = "weak" if self._overdue() else "up"
        return {
            "name": self.cap.name,
            "link": link_state if self.cap.connected else "down",
            "status": self._status and asdict(self._status),
            "config": self._config,
        }

    def flags(self, start: float, stop: float) -> Iterator[Flag]:
        for history in self._histories.values():
            first, last = history.sample_at(start), history.sample_at(stop)
            for event in history.events:
                if first <= event.sample <= last:
                    yield flag_of(event, history)

    def holes(self, start: float, stop: float) -> Iterator[Hole]:
        for history in self._histories.values():
            for hole in history.holes():
                if hole.start < stop and (hole.stop or stop) > start:
                    yield hole
        if overdue := self._overdue():
            yield Hole(round(overdue.time_of(overdue.stop), 4), None, "awaited")

    def leads_off(self, time: float) -> set[int]:
        if not (status := self._status):
            return set()
        return {number - 1 for number in (*status.lead_off_positive, *status.lead_off_negative)}

    def ohms(self, time: float) -> Floats | None:
        return self._ohms if abs(time - self._measured_at) < OHMS_SECONDS else None

    @property
    def _newest(self) -> History | None:
        return next(reversed(self._histories.values()), None)

    def _overdue(self) -> History | None:
        """The running recording, if its samples have stopped coming."""
        newest = self._newest
        silent = self._loop.time() - self._heard_at > _OVERDUE_SECONDS
        return newest if newest and not newest.ended and silent else None

    def _take(self, item: link.Item) -> None:
        if isinstance(item, link.Segment | link.SegmentEnd | link.LinkState):
            self._stale.set()
        if isinstance(item, link.Segment):
            self._begin(item)
        elif isinstance(item, link.LinkState) or item.segment.id not in self._histories:
            return
        elif isinstance(item, link.Samples):
            self._take_samples(item)
        elif isinstance(item, link.Lost):
            self._histories[item.segment.id].lose(item.first, item.count)
        elif isinstance(item, link.SegmentEnd):
            self._histories[item.segment.id].ended = True
        elif item.event.kind == "motion":
            self._histories[item.segment.id].add_motion(item.event)
        else:
            if self._meter:
                self._meter.note(item.event)
            if is_flagged(item.event):
                self._histories[item.segment.id].events.append(item.event)

    def _begin(self, segment: link.Segment) -> None:
        self._heard_at = self._loop.time()
        self._histories[segment.id] = History(segment, self._fit(segment, segment.first))
        self._meter = ImpedanceMeter(segment.rate, segment.channels, segment.settings)
        self._forget_old()

    def _take_samples(self, samples: link.Samples) -> None:
        history, values = self._histories[samples.segment.id], samples.microvolts()
        history.add(samples.first, values)
        if samples.refilled or history is not self._newest:
            return
        self._heard_at = self._loop.time()
        history.place(self._fit(samples.segment, history.stop))
        for measured in self._meter.add(samples.first, values) if self._meter else ():
            self._ohms, self._measured_at = measured.ohms, self._heard_at

    def _fit(self, segment: link.Segment, newest: int) -> link.ClockFit:
        """Until the link has a fit, the newest sample counts as just made."""
        return self.cap.clock(segment) or link.ClockFit(
            anchor_sample=newest, anchor_time=self._loop.time(), rate=segment.rate, utc_offset=0
        )

    def _forget_old(self) -> None:
        oldest = self._loop.time() - HISTORY_SECONDS
        for name, history in list(self._histories.items())[:-1]:
            if history.time_of(history.stop) < oldest or len(self._histories) > _MOST_HISTORIES:
                del self._histories[name]
