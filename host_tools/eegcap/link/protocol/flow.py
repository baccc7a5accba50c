"""Packets to and from a cap over one transport: ordered writes, sequence numbers and credits."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from eegcap.link.clock import loop_clock
from eegcap.link.errors import ConnectionLost
from eegcap.link.protocol import wire
from eegcap.link.protocol.connection import Connection
from eegcap.link.transports.interface import Inlet, Transport
from eegcap_fw import protocol

_RESYNC = bytes([protocol.RESYNC])
_NOTHING = b"\0"  # a piece of no command
_SMALLEST_WRITE = 20


class Flow:
    def __init__(
        self, transport: Transport, owner: Connection, on_packet: Callable[[wire.Packet], None]
    ) -> None:
        self.credit_step = 2  # until `hello` is answered
        self.largest_write = _SMALLEST_WRITE
        self.missed = 0  # packets
        self.last_packet_at = 0.0
        self._transport = transport
        self._owner = owner
        self._now = loop_clock()
        self._on_packet = on_packet
        self._sequence: int | None = None
        self._uncredited = 0
        self._writes: asyncio.Queue[tuple[Inlet, bytes, bool, Callable[[], None] | None]]
        self._writes = asyncio.Queue()
        self._one_resync = asyncio.Lock()
        self._writer: asyncio.Task[None] | None = None

    async def open(self) -> None:
        await self._transport.open(self._on_notification, self._owner.drop)
        self._writer = asyncio.create_task(self._write_in_order())

    def stop(self) -> None:
        if self._writer:
            self._writer.cancel()

    def send_command(self, command: bytes, *, confirmed: bool = False) -> int:
        """Returns the number of writes. Confirmed ones are slow, but overflow no buffer."""
        size = min(self._transport.largest_write, self.largest_write)
        pieces = wire.split_command(command, size)
        for piece in pieces:
            self._writes.put_nowait((Inlet.COMMAND, piece, confirmed, None))
        return len(pieces)

    def send_ping(self, on_sending: Callable[[], None]) -> None:
        self._writes.put_nowait((Inlet.PING, b"\0", False, on_sending))

    async def resync(self) -> bool:
        """After a silence: the packets that would have earned the next credit may be lost.

        But if they are only held up, a fresh window would pile more onto the cap's heap. A write
        with response waits behind them, and so tells which it is. Returns False if they came.
        """
        heard_at, answered = self.last_packet_at, asyncio.Event()
        async with self._one_resync:
            if self.last_packet_at == heard_at:
                self._writes.put_nowait((Inlet.COMMAND, _NOTHING, True, None))
                self._writes.put_nowait((Inlet.COMMAND, b"", False, answered.set))
                await self._owner.wait(answered)
            if self.last_packet_at != heard_at:
                return False
            self._writes.put_nowait((Inlet.COMMAND, _RESYNC, False, None))
            self._sequence, self._uncredited = None, 0
            self.missed += 1  # from here, a packet could go missing unseen
            return True

    async def _write_in_order(self) -> None:
        try:
            with suppress(ConnectionLost):
                while True:
                    inlet, data, confirmed, on_sending = await self._writes.get()
                    if on_sending:
                        on_sending()
                    if data:
                        await self._transport.write(inlet, data, confirmed)
        finally:
            self._owner.drop()

    def _on_notification(self, data: bytes) -> None:
        packet = wire.Packet.parse(data)
        if packet is None or self._owner.lost:
            return
        self.last_packet_at = self._now()
        previous = packet.sequence - 1 if self._sequence is None else self._sequence
        advance = (packet.sequence - previous) & protocol.SEQUENCE_MASK
        self._sequence = packet.sequence
        self.missed += max(advance - 1, 0)
        credits, self._uncredited = divmod(self._uncredited + advance, self.credit_step)
        for _credit in range(credits):
            self._writes.put_nowait((Inlet.CREDIT, b"\0", False, None))
        self._on_packet(packet)
