"""Cuts time stamps, replies, the live log and fetches into packets, within the host's credits."""

from struct import pack_into

from micropython import const

from .. import protocol
from ..log.buffer import POSITIONS
from ..timebase import elapsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..heap import Heap
    from ..log.buffer import LogBuffer
    from ..log.recorder import Recorder
    from .inbox import Inbox

_PACKETS_AT_A_TIME = const(12)  # however many credits come meanwhile, packing gets its turn
_TIME_BYTES = const(16)
_EXCEPTION_BYTES = const(96)


class Sender:
    # `connections` sets these, for each host.
    notify: "Callable[[memoryview], bool]"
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
        self._more = True  # another packet may follow the last that was built
        self.packet = bytearray(protocol.MAX_PACKET_BYTES)
        whole = memoryview(self.packet)
        self._payload = whole[protocol.HEADER_BYTES :]
        # A view for each length, since slicing allocates. That is why payloads are padded.
        ends = range(protocol.HEADER_BYTES, len(whole) + 1, protocol.PAYLOAD_STEP)
        self._views = tuple(whole[:end] for end in ends)

    def reply(self, counter: int, document: bytes) -> None:
        self._reply, self._reply_at, self._reply_counter = document, 0, counter

    def stream(self, on: bool) -> int:
        buffer = self._buffer
        self.live = buffer.end - buffer.length & POSITIONS if on else -1
        return buffer.sector

    def send(self) -> None:
        """Send what can go now. It never touches the card, so it may run inside a write."""
        inbox = self._inbox
        if inbox.hung_up:
            return
        if inbox.credits != self.credits_seen or inbox.resyncs != self.resyncs_seen:
            self._take_credits()
        packet, self.ready = self.ready or self._prepare(), None
        left = _PACKETS_AT_A_TIME
        while packet and self.credits and left:
            if not self.notify(packet):
                self._heap.room -= _EXCEPTION_BYTES
                break
            self.credits -= 1
            left -= 1
            self._poll()
            packet = self._prepare() if self._more else None
        self.ready = packet

    def _take_credits(self) -> None:
        granted, resyncs = self._inbox.credits - self.credits_seen & 0xFF, self._inbox.resyncs
        self.credits += granted * self.credit_step
        if self.credits > self.window or resyncs != self.resyncs_seen:
            self.credits = self.window
        self.credits_seen, self.resyncs_seen = self.credits_seen + granted & 0xFF, resyncs

    def _prepare(self) -> "memoryview | None":
        """Build the most urgent packet, if there is one."""
        self._more = True
        if self._inbox.pings != self.pings_seen and self.trusted:
            return self._seal(protocol.KIND_TIME, self._fill_time(), _TIME_BYTES)
        if self._reply:
            return self._prepare_reply()
        live, buffer = self.live, self._buffer
        back = buffer.end - live & POSITIONS
        if back and live >= 0:
            if back > buffer.size:  # the host refills what it has missed
                back = buffer.length
                live = self.live = buffer.end - back & POSITIONS
            if back:
                size = buffer.read_back(back, self._payload, self.capacity)
                self.live = live + size & POSITIONS
                self._more = size < back or self.fetch is not None
                return self._seal(protocol.KIND_LIVE, live & protocol.LABEL_MASK, size)
        # Live packets queue behind what is already in the stack, so a fetch may only half fill it.
        if not self.fetch or (live >= 0 and self.credits <= self.window >> 1):
            return None
        size = self.fetch.fill(self._payload, self.capacity)
        if size < 0:
            return None
        live = self.fetch.label
        if not size:
            self.fetch = None
        return self._seal(protocol.KIND_FETCH, live, size)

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

    def _prepare_reply(self) -> memoryview:
        at = self._reply_at
        size = min(self.capacity, len(self._reply) - at)
        self._payload[:size] = memoryview(self._reply)[at : at + size]
        self._heap.room -= 96
        self._reply_at = at + size
        if self._reply_at == len(self._reply):
            self._reply = b""
            at |= protocol.REPLY_LAST
        return self._seal(protocol.KIND_REPLY, self._reply_counter << 12 | at, size)

    def _seal(self, kind: int, label: int, size: int) -> memoryview:
        """Write the header in halves: as one number it would allocate."""
        kind |= (-size & 7) << 2 | self.sequence << 5 | (label & 0x0F) << 12
        pack_into("<HH", self.packet, 0, kind, label >> 4)
        self.sequence = self.sequence + 1 & 0x7F
        return self._views[size + 7 >> 3]
