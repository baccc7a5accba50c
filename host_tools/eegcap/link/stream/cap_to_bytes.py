"""Follows a cap's log across connections and restarts, and fetches what the radio missed."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Protocol

from eegcap.link.control.card_files import Stretch, list_files, stretches_of_boot
from eegcap.link.errors import ConnectionLost, RefusedError
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.session import Session
from eegcap.link.protocol.wire import live_position
from eegcap.link.ranges import Ranges, Span
from eegcap.link.results import Reply
from eegcap.link.stream import bytes_to_blocks
from eegcap.link.stream.bytes_to_blocks import BlockBuilder
from eegcap_fw.log_format import MAX_BLOCK_SECTORS, SECTOR_BYTES

NOT_KEPT = "the radio missed them, and neither the cap's memory nor a card had them"
RESTARTED = "the cap restarted before it had stored them"
NOT_FETCHED = "they were not fetched in time"

_BLOCK_BYTES = MAX_BLOCK_SECTORS * SECTOR_BYTES
_QUIET_SECONDS = 1.0  # without live packets, after which the last ones may have been lost
_CARD_RETRY_SECONDS = 1.0
_CARD_PATIENCE_SECONDS = 30  # for a card that was there, and may only have been jolted
_BLOCK_CLOSES_SECONDS = 3
_FAREWELL_SECONDS = 2
_SHORT_PACKETS = 3  # that show that the cap has caught up. One may only be where its memory wraps.


class Listener(bytes_to_blocks.Listener, Protocol):
    def on_begin(self, recording: Reply | None, first: int) -> None:
        """Before all else: the recording that was running, and the first sample wanted of it."""

    def on_link(self, connected: bool) -> None: ...


@dataclass
class _Boot:
    id: str
    log: BlockBuilder
    oldest: int = 0  # the position from which the cap's memory may still hold it
    over: bool = False
    stretches: list[Stretch] = field(default_factory=list)
    tail_known: bool = False


class LogReceiver:
    def __init__(self, session: Session, listener: Listener) -> None:
        self.status: Reply = {}  # when it was opened
        self._session = session
        self._listener = listener
        self._now = asyncio.get_running_loop().time
        self._boots: list[_Boot] = []  # those with bytes still to come, oldest first
        self._past_boots: list[_Boot] = []
        self._connection: Connection | None = None  # that gives us live packets
        self._early: list[tuple[int, bytes]] | None = None  # came before `stream` was answered
        self._live_end = 0
        self._live_at = 0.0
        self._live_hole = False
        self._full_packet = 0  # the length of the longest
        self._short_packets = _SHORT_PACKETS  # since the cap last skipped ahead
        self._limit: int | None = None  # where `finish` has ended the newest boot
        self._start = False
        self._first_file = ""
        self._card_seen_at: float | None = None
        self._card_failed_at: float | None = None
        self._wake = asyncio.Event()

    @asynccontextmanager
    async def following(self, start: bool, from_start: bool) -> AsyncIterator[asyncio.Task[None]]:
        """Yields a task that ends by an error, or after `finish` once nothing more will come."""
        self._session.followers += 1
        try:
            await self._open(start, from_start)
            task = asyncio.create_task(self._run())
            try:
                yield task
            finally:
                task.cancel()
                await asyncio.wait([task])
        finally:
            self._session.followers -= 1
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_SECONDS):
                    await self._unsubscribe()

    async def finish(self) -> None:
        """Take no more than the block that is open now. The radio then only refills."""
        await self._session.retry(self._set_limit, for_ever=True)
        await self._unsubscribe()
        self._wake.set()

    def abandon(self) -> None:
        """Give up on all that is still missing."""
        self._stop_listening()
        while self._boots:
            self._end_boot(NOT_FETCHED)

    def missing_bytes(self) -> int:
        return sum(stop - start for boot in self._boots for start, stop in self._holes(boot))

    async def _open(self, start: bool, from_start: bool) -> None:
        self._start = start
        self.status = await self._session.request("status")
        card = self.status["card"]
        self._first_file = card["file"] or ""
        self._card_seen_at = None if card["fault"] else self._now()
        await self._session.retry(lambda connection: self._subscribe(connection, from_start))
        if start and not self._session.recording:
            await self._session.request("start")

    async def _run(self) -> None:
        await self._session.retry(self._follow, for_ever=True)
        self.abandon()

    async def _unsubscribe(self) -> None:
        connection = self._connection
        self._stop_listening()
        if connection and not connection.live_sinks:
            with suppress(ConnectionLost):
                await connection.request("stream", on=False)

    def _stop_listening(self) -> None:
        if self._connection:
            self._connection.live_sinks.remove(self._on_live)
            self._connection = None

    async def _subscribe(self, connection: Connection, from_start: bool = False) -> None:
        self._stop_listening()
        self._connection, self._early = connection, []
        self._full_packet, self._short_packets = 0, _SHORT_PACKETS
        connection.live_sinks.append(self._on_live)
        reply = await connection.request("stream", on=True)
        recording, sector = reply["recording"], reply["sector"]
        if not self._boots:
            from_start = from_start and bool(recording)
            first = int(recording["samples"]) if recording and not from_start else 0
            self._listener.on_begin(recording, first)
            begin = recording["sector"] if from_start else sector
            self._boots.append(_Boot(reply["boot"], BlockBuilder(begin, self._listener)))
        restarted = reply["boot"] != self._boots[-1].id
        if restarted:
            self._boots[-1].over = True
            self._boots.append(_Boot(reply["boot"], BlockBuilder(0, self._listener, held=True)))
        log = self._boots[-1].log
        if recording:
            log.recordings.add(recording["id"])
        self._live_end, self._live_at = sector * SECTOR_BYTES, self._now()
        log.end = max(log.end, self._live_end)
        early, self._early = self._early, None
        for label, data in early:
            self._on_live(label, data)
        if recording and recording["id"] not in self._session.configs:
            await connection.request("config")  # we join too late for its settings event
        if restarted and self._start and not recording:
            with suppress(RefusedError):  # a flat battery, say
                await connection.request("start")

    async def _set_limit(self, connection: Connection) -> None:
        while connection is not self._connection or self._early is not None:
            await connection.sleep(connection.retry_seconds)
        deadline = self._now() + _BLOCK_CLOSES_SECONDS
        end = began = await self._closed_end(connection)
        while end == began and self._session.recording and self._now() < deadline:
            await connection.sleep(0.2)
            end = await self._closed_end(connection)
        self._limit = end
        self._boots[-1].log.end = max(self._boots[-1].log.end, end)

    async def _closed_end(self, connection: Connection) -> int:
        """Where the open block starts."""
        fetch = await connection.fetch([], self._boots[-1].log.add, urgent=True)
        return int(fetch.reply["end"]) * SECTOR_BYTES

    def _on_live(self, label: int, data: bytes) -> None:
        if self._early is not None:
            self._early.append((label, data))
            return
        position = live_position(label, self._live_end)
        log = self._boots[-1].log
        if position - self._live_end > _BLOCK_BYTES:
            self._short_packets = 0
        elif len(data) < self._full_packet and self._short_packets < _SHORT_PACKETS:
            self._short_packets += 1
            self._wake.set()
        self._full_packet = max(self._full_packet, len(data))
        if position > log.end:
            self._live_hole = True
            self._wake.set()
            assert self._connection
            self._connection.interrupt_fetch()
        self._live_end, self._live_at = position + len(data), self._now()
        log.add(position, data)

    async def _follow(self, connection: Connection) -> None:
        try:
            if self._limit is not None:
                if (await connection.request("status"))["boot"] != self._boots[-1].id:
                    self._boots[-1].over = True
            elif connection is not self._connection or self._early is not None:
                await self._subscribe(connection)
            self._listener.on_link(True)
            while self._boots and (self._limit is None or self._busy()):
                if self._link_is_full() or not await self._refill(connection):
                    await self._idle(connection)
        except ConnectionLost:
            self._listener.on_link(False)
            raise

    def _link_is_full(self) -> bool:
        """Of live packets, so a fetch would bring nothing. Yet it can cost an ESP32 frames."""
        is_live = self._connection is not None and self._now() - self._live_at < _QUIET_SECONDS
        return is_live and self._short_packets < _SHORT_PACKETS

    def _busy(self) -> bool:
        return any(boot.over or self._holes(boot) for boot in self._boots)

    def _holes(self, boot: _Boot) -> list[Span]:
        return boot.log.holes(self._limit if boot is self._boots[-1] else None)

    async def _idle(self, connection: Connection) -> None:
        if self._limit is not None and not self._busy():
            return
        await connection.wait(self._wake, _QUIET_SECONDS / 2)
        if self._connection and self._now() - self._live_at > _QUIET_SECONDS:
            # No later packet would show that a recording's last ones are missing.
            log = self._boots[-1].log
            end = await self._closed_end(connection)
            log.end, self._live_at = max(log.end, end), self._now()

    async def _refill(self, connection: Connection) -> bool:
        # By turns, so that neither live data nor the backlog can starve the other.
        worked = await self._refill_from_memory(connection, self._boots[-1])
        return await self._refill_from_card(connection) or worked

    async def _refill_from_memory(self, connection: Connection, boot: _Boot) -> bool:
        holes = _within(self._holes(boot), boot.oldest, boot.log.end)
        if boot.over or not holes:
            return False
        # First what holds up live samples, then what memory will drop soonest.
        urgent_from = max(boot.log.newest_start, self._live_end - _BLOCK_BYTES)
        urgent = _within(holes, urgent_from, boot.log.end)
        self._live_hole = False
        fetch = await connection.fetch(
            urgent + _within(holes, 0, urgent_from), boot.log.add, urgent=True, reuse=True
        )
        boot.oldest = fetch.reply["oldest"] * SECTOR_BYTES
        return True

    async def _refill_from_card(self, connection: Connection) -> bool:
        for boot in self._boots:
            holes = self._holes(boot)
            holes = holes if boot.over else _within(holes, 0, boot.oldest)
            if holes or boot.over:
                break
        else:
            return False
        if self._card_failed_at and self._now() - self._card_failed_at < _CARD_RETRY_SECONDS:
            return False
        try:
            if boot.over and not boot.tail_known:
                await self._find_tail(connection, boot)
            elif holes:
                await self._fetch_from_card(connection, boot, holes)
            else:
                self._end_boot(RESTARTED)
            self._card_seen_at, self._card_failed_at = self._now(), None
        except RefusedError:
            self._on_card_refusal(boot, holes)
        return True

    def _on_card_refusal(self, boot: _Boot, holes: list[Span]) -> None:
        if self._card_seen_at is not None and self._card_failed_at is None:
            self._card_seen_at = self._now()
        boot.stretches = []
        self._card_failed_at = self._now()
        seen_at = self._card_seen_at
        if seen_at is None or self._now() - seen_at > _CARD_PATIENCE_SECONDS:
            self._card_seen_at = self._card_failed_at = None
            boot.tail_known = True
            boot.log.give_up(holes, NOT_KEPT)
            if boot.over:
                self._end_boot(RESTARTED)

    async def _find_tail(self, connection: Connection, boot: _Boot) -> None:
        """What a boot logged after we last heard from it is only on the card."""
        await self._locate(connection, boot, lambda: bool(boot.stretches))
        if boot.stretches:
            boot.log.end = max(boot.log.end, boot.stretches[-1].stop)
        boot.tail_known = True

    async def _fetch_from_card(
        self, connection: Connection, boot: _Boot, holes: list[Span]
    ) -> None:
        def holder() -> Stretch | None:
            return next((s for s in boot.stretches if s.start <= holes[0][0] < s.stop), None)

        if not holder():
            await self._locate(connection, boot, lambda: bool(holder()))
            stored = Ranges()
            for each in boot.stretches:
                stored.add(each.start, each.stop)
            absent = [span for hole in holes for span in stored.missing(*hole)]
            boot.log.give_up(absent, RESTARTED if boot.over else NOT_KEPT)
        if not (file := holder()):
            return
        wanted = _within(holes, file.start, file.stop)
        fetch = await connection.fetch(
            [(start - file.start, stop - file.start) for start, stop in wanted],
            lambda offset, data: boot.log.add(file.start + offset, data, file.recording_id),
            file=file.name,
            brief=self._live_hole,
            reuse=True,
        )
        if fetch.exhausted:
            asked = [(file.start + start, file.start + stop) for start, stop in fetch.asked]
            boot.log.give_up(asked, "the card could not be read there")

    async def _locate(self, connection: Connection, boot: _Boot, found: Callable[[], bool]) -> None:
        boots = [each for each in self._past_boots + self._boots if each is not boot]
        others = {recording for each in boots for recording in each.log.recordings}
        # A card may hold thousands of files, and those before the first one we saw rarely matter.
        for since in dict.fromkeys((self._first_file, "")):
            files = await list_files(connection, since)
            files = [file for file in files if file["id"] not in others]
            boot.stretches = stretches_of_boot(files, boot.log.recordings)
            if found():
                return

    def _end_boot(self, cause: str) -> None:
        self._past_boots.append(self._boots.pop(0))
        self._past_boots[-1].log.close(cause)
        self._listener.on_boot_end(cause)
        if self._boots:
            self._boots[0].log.release()


def _within(spans: list[Span], low: int, high: int) -> list[Span]:
    clipped = ((max(start, low), min(stop, high)) for start, stop in spans)
    return [(start, stop) for start, stop in clipped if start < stop]
