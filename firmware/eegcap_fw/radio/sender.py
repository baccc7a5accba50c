"""Cuts time stamps, replies, the live log and fetches into packets, within the host's credits."""

from struct import pack_into

from micropython import const

from .. import protocol
from ..log.buffer import POSITIONS
from ..timebase import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ..heap import Heap
    from ..log.buffer import LogBuffer
    from ..log.recorder import Recorder
    from .inbox import Inbox

_PACKETS_AT_A_TIME = const(12)  # however many credits come meanwhile, packing gets its turn
_TIME_BYTES = const(16)
_SHORT_PIECE_BYTES = const(16)
_EXCEPTION_BYTES = const(96)


class Sender:
    # `connections` sets these, for each host.
    notify: "Callable[[memoryview], bool]"
    send: "Callable[[], None]"  # a step of `sending`
    capacity: int  # of a packet's payload
    window: int
    credit_step: int
    credits: int
    credits_seen: int
    resyncs_seen: int
    pings_seen: int
    first_ping: int
    sequence: int
    trusted: bool
    live: int  # the next position to send while streaming, else -1
    fetch: "Any"
    ready: "memoryview | None"  # a packet that waits for credit or room

    def __init__(self, inbox: "Inbox", buffer: "LogBuffer", recorder: "Recorder", heap: "Heap"):
        self._inbox, self._buffer, self._recorder, self._heap = inbox, buffer, recorder, heap
        self._poll = recorder.port.poll
        self.packet = bytearray(protocol.MAX_PACKET_BYTES)
        whole = memoryview(self.packet)
        self._payload = whole[protocol.HEADER_BYTES :]
        # A view for each length, since slicing allocates. That is why payloads are padded.
        ends = range(protocol.HEADER_BYTES, len(whole) + 1, protocol.PAYLOAD_STEP)
        self._views = tuple(whole[:end] for end in ends)

    def reply(self, counter: int, start: bytes, ending: bytes) -> None:
        """In two parts, since a tight heap has no room for a long one in one piece."""
        self._reply, self._ending, self._reply_at, self._reply_label = (
            start,
            ending,
            0,
            counter << 12,
        )

    def stream(self, on: bool) -> int:
        buffer = self._buffer
        self.live = buffer.end - buffer.length & POSITIONS if on else -1
        return buffer.sector

    def sending(self) -> "Iterator[None]":
        """Each step sends what can go now. It never touches the card, so it may run in a write.

        A generator's locals are quick to reach, and however many they are, a step allocates none.
        """
        inbox, buffer, notify, poll = self._inbox, self._buffer, self.notify, self._poll
        packet, payload, views = self.packet, self._payload, self._views
        while True:
            yield
            if inbox.hung_up:
                continue
            if inbox.credits != self.credits_seen or inbox.resyncs != self.resyncs_seen:
                self._take_credits()
            ready, credits, live = self.ready, self.credits, self.live
            capacity = self.capacity
            pinged, replying = inbox.pings != self.pings_seen and self.trusted, self._reply
            last_credit = credits - _PACKETS_AT_A_TIME if credits > _PACKETS_AT_A_TIME else 0
            back = buffer.end - live & POSITIONS if live >= 0 else 0
            if back > buffer.size:  # the host refills what it has missed
                back = buffer.length
                live = self.live = buffer.end - back & POSITIONS
            while True:
                if ready is None:  # build the most urgent packet
                    if pinged:
                        kind, size, label = protocol.KIND_TIME, _TIME_BYTES, self._fill_time()
                        pinged = False
                    elif replying:
                        kind, size = protocol.KIND_REPLY, len(self._reply) - self._reply_at
                        size = min(size, capacity)
                        label, replying = self._fill_reply(size), self._reply
                    elif back:
                        kind, label = protocol.KIND_LIVE, live & protocol.LABEL_MASK
                        size = buffer.read_back(back, payload, capacity)
                        back -= size
                        live = self.live = live + size & POSITIONS
                    # Live packets queue behind what the stack holds, so a fetch only half fills it.
                    elif self.fetch is None or (live >= 0 and credits <= self.window >> 1):
                        break
                    else:
                        kind, size = protocol.KIND_FETCH, self.fetch.fill(payload, capacity)
                        if size < 0:
                            break
                        label = self.fetch.label
                        if not size:
                            self.fetch = None
                    # The header goes in halves: as one number it would allocate.
                    sequence = self.sequence
                    kind |= (-size & 7) << 2 | sequence << 5 | (label & 0x0F) << 12
                    pack_into("<HH", packet, 0, kind, label >> 4)
                    self.sequence = sequence + 1 & 0x7F
                    ready = views[size + 7 >> 3]
                if credits == last_credit:
                    break
                if not notify(ready):
                    self._heap.room -= _EXCEPTION_BYTES
                    break
                credits -= 1
                ready = None
                poll()
            self.ready, self.credits = ready, credits

    def _take_credits(self) -> None:
        granted, resyncs = self._inbox.credits - self.credits_seen & 0xFF, self._inbox.resyncs
        self.credits += granted * self.credit_step
        if self.credits > self.window or resyncs != self.resyncs_seen:
            self.credits = self.window
        self.credits_seen, self.resyncs_seen = self.credits_seen + granted & 0xFF, resyncs

    def _fill_time(self) -> int:
        """Returns the packet's label."""
        recorder = self._recorder
        # No handler runs between these.
        self.pings_seen, ticks = self._inbox.pings, self._inbox.ping_ticks
        label = elapsed(ticks, recorder.uptime.ticks)
        recorder.uptime.store(self.packet, 4, label)
        label = self.pings_seen - self.first_ping & 0xFF
        if recorder.unbroken:
            label |= recorder.serial << 8
            recorder.writer.first.store(self.packet, 10, recorder.writer.span - 1)
            pack_into("<i", self.packet, 16, elapsed(recorder.last_ticks, ticks))
        return label

    def _fill_reply(self, size: int) -> int:
        """Returns the packet's label."""
        at = self._reply_at
        if size > _SHORT_PIECE_BYTES:
            self._payload[:size] = memoryview(self._reply)[at : at + size]
            self._heap.room -= 96
        else:  # there are many such, and slices would leave six times their size in garbage
            for place in range(size):
                self._payload[place] = self._reply[at + place]
        self._reply_at = at + size
        if self._reply_at == len(self._reply):
            self._reply, self._ending, self._reply_at = self._ending, b"", 0
        self._reply_label += size
        return self._reply_label - size | (0 if self._reply else protocol.REPLY_LAST)
