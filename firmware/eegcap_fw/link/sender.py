"""Cuts time stamps, replies, the live log and fetches into packets, within the host's credits."""

from micropython import const

from .. import protocol
from ..timebase import elapsed, store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..cap import Cap
    from ..ports.interface import Radio
    from .inbox import Inbox

_WINDOW_BYTES = const(4096)  # bounds what the Pico W's stack can queue on the heap
_TIME_BYTES = const(16)
_EXCEPTION_BYTES = const(96)


class Sender:
    def __init__(self, cap: "Cap", radio: "Radio", inbox: "Inbox") -> None:
        self._cap = cap
        self._buffer = cap.buffer
        self._poll = cap.port.poll
        self._radio = radio
        self._inbox = inbox
        self._packet = bytearray(protocol.MAX_PACKET_BYTES)
        whole = memoryview(self._packet)
        self._payload = whole[protocol.HEADER_BYTES :]
        # A view for each length, since slicing allocates. That is why payloads are padded.
        ends = range(protocol.HEADER_BYTES, len(whole) + 1, protocol.PAYLOAD_STEP)
        self._views = [whole[:end] for end in ends]
        self.restart()

    def restart(self) -> None:
        """Forget the last host, and size the packets for this one."""
        inbox = self._inbox
        room = min(self._radio.mtu - 3, len(self._packet)) - protocol.HEADER_BYTES
        self.capacity = room - room % protocol.PAYLOAD_STEP
        self.packet_bytes = protocol.HEADER_BYTES + self.capacity
        self.window = min(self._radio.most_packets, _WINDOW_BYTES // self.packet_bytes)
        self.credit_step = max(2, self.window // 4)
        self.trusted = False
        self.fetch: Any = None
        self.behind = False  # something waits for credit or room
        self._credits = self.window
        self._credits_seen, self._resyncs_seen = inbox.credits, inbox.resyncs
        self._pings_seen = self._first_ping = inbox.pings
        self._sequence = self._reply_at = self._reply_counter = self._live_offset = 0
        self._live_sector = -1
        self._reply = b""
        self._ready: memoryview | None = None
        self._packet[:] = bytes(len(self._packet))  # padding must not show what was here

    def reply(self, counter: int, document: bytes) -> None:
        self._reply, self._reply_at, self._reply_counter = document, 0, counter & 0xFF

    def stream(self, on: bool) -> int:
        self._live_sector = self._buffer.sector if on else -1
        self._live_offset = 0
        return self._buffer.sector

    def send(self) -> None:
        """Send all that can go now. It never touches the card, so it may run inside a write."""
        inbox = self._inbox
        granted = inbox.credits - self._credits_seen & 0xFF
        self._credits_seen = self._credits_seen + granted & 0xFF
        credits = min(self.window, self._credits + granted * self.credit_step)
        if inbox.resyncs != self._resyncs_seen:
            self._resyncs_seen = inbox.resyncs
            credits = self.window
        while self._ready or self._prepare(credits):
            if not credits:
                break
            if not self._radio.notify(self._ready):  # type: ignore[arg-type]
                self._cap.garbage.add(_EXCEPTION_BYTES)
                break
            self._ready = None
            credits -= 1
            self._poll()
        self._credits = credits
        self.behind = self._ready is not None

    def _prepare(self, credits: int) -> bool:
        """Build the most urgent packet, if there is one."""
        if self._inbox.pings != self._pings_seen and self.trusted:
            return self._prepare_time()
        if self._reply:
            return self._prepare_reply()
        if self._live_sector >= 0 and self._prepare_live():
            return True
        fetch = self.fetch
        # Live packets queue behind what is already in the stack, so a fetch may only half fill it.
        if not fetch or (self._live_sector >= 0 and credits <= self.window >> 1):
            return False
        size = fetch.fill(self._payload, self.capacity)
        if size < 0:
            return False
        if not size:
            self.fetch = None
        return self._seal(protocol.KIND_FETCH, fetch.label, size)

    def _prepare_time(self) -> bool:
        inbox, packet, recorder = self._inbox, self._packet, self._cap.recorder
        self._pings_seen, ticks = inbox.pings, inbox.ping_ticks  # no handler runs between these
        self._cap.uptime.store_at(packet, 4, ticks)
        serial = 0
        if recorder.unbroken:
            serial = recorder.serial
            recorder.writer.first.store(packet, 10, recorder.writer.span - 1)
            store(packet, 16, elapsed(recorder.last_ticks, ticks), 4)
        label = serial << 8 | self._pings_seen - self._first_ping & 0xFF
        return self._seal(protocol.KIND_TIME, label, _TIME_BYTES)

    def _prepare_reply(self) -> bool:
        at = self._reply_at
        size = min(self.capacity, len(self._reply) - at)
        self._payload[:size] = memoryview(self._reply)[at : at + size]
        self._reply_at = at + size
        if self._reply_at == len(self._reply):
            self._reply = b""
            at |= protocol.REPLY_LAST
        return self._seal(protocol.KIND_REPLY, self._reply_counter << 12 | at, size)

    def _prepare_live(self) -> bool:
        buffer = self._buffer
        if self._live_sector < buffer.oldest():
            self.stream(True)
        sector, offset = self._live_sector, self._live_offset
        size = buffer.read(sector, offset, self._payload, self.capacity)
        if not size:
            return False
        self._live_sector = sector + (offset + size >> 9)
        self._live_offset = offset + size & 511
        return self._seal(protocol.KIND_LIVE, (sector & 0x7FF) << 9 | offset, size)

    def _seal(self, kind: int, label: int, size: int) -> bool:
        """Write the header by bytes: as one number it would allocate."""
        packet, sequence = self._packet, self._sequence
        self._sequence = sequence + 1 & 0x7F
        packet[0] = kind | (-size & 7) << 2 | (sequence & 7) << 5
        packet[1] = sequence >> 3 | (label & 0x0F) << 4
        packet[2] = label >> 4 & 0xFF
        packet[3] = label >> 12
        self._ready = self._views[size + 7 >> 3]
        return True
