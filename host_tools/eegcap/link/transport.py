"""Packets to and from a cap over one BLE connection: pairing, ordered writes and credits."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakError, BleakGATTProtocolError

from eegcap.link import discovery, wire
from eegcap.link.errors import ConnectionLost, LinkError
from eegcap_fw import protocol

# What bleak's backends raise when the radio or the system's Bluetooth service goes away.
RADIO_ERRORS = (BleakError, OSError, EOFError)
_NEEDS_PAIRING = (0x05, 0x0C, 0x0F)  # ATT: insufficient authentication, key size, encryption
_RESYNC = bytes([protocol.RESYNC])
_NOTHING = b"\0"  # a piece of no command
_SMALLEST_WRITE = 20
_DISCONNECT_SECONDS = 5


class Transport:
    def __init__(
        self, target: BLEDevice | str, timeout: float, on_packet: Callable[[wire.Packet], None]
    ) -> None:
        self.address = target if isinstance(target, str) else target.address
        self.credit_step = 2  # until `hello` is answered
        self.largest_write = _SMALLEST_WRITE
        self.missed = 0  # packets
        self.last_packet_at = 0.0
        self.lost = False
        self._client = BleakClient(
            target,
            lambda _: self.drop(),
            [protocol.SERVICE_UUID],
            timeout=timeout,
            **discovery.client_options(self.address),
        )
        self._loop = asyncio.get_running_loop()
        self._on_packet = on_packet
        self._sequence: int | None = None
        self._uncredited = 0
        self._waiting: list[asyncio.Event] = []
        self._writes: asyncio.Queue[tuple[str, bytes, bool, Callable[[], None] | None]]
        self._writes = asyncio.Queue()
        self._one_resync = asyncio.Lock()
        self._writer: asyncio.Task[None] | None = None

    async def open(self) -> None:
        await self._client.connect()
        if not self._client.services.get_characteristic(protocol.COMMAND_UUID):
            raise LinkError(f"{self.address} is no eegcap: `eegcap scan` lists the caps in reach")
        await self._encrypt_if_asked()
        await self._client.start_notify(protocol.DATA_UUID, self._on_notification)
        self._writer = asyncio.create_task(self._write_in_order())

    async def close(self) -> None:
        self.drop()
        with suppress(*RADIO_ERRORS):
            async with asyncio.timeout(_DISCONNECT_SECONDS):
                await self._client.disconnect()

    def drop(self) -> None:
        """Count the connection as lost, and wake all who wait on it."""
        self.lost = True
        if self._writer:
            self._writer.cancel()
        for event in self._waiting:
            event.set()

    async def wait(self, event: asyncio.Event, seconds: float | None = None) -> bool:
        """Wait for an event and clear it. False after a time-out."""
        self._waiting.append(event)
        try:
            if not self.lost:
                with suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        await event.wait()
        finally:
            self._waiting.remove(event)
        if self.lost:
            raise ConnectionLost("the connection to the cap was lost: bring it closer")
        happened = event.is_set()
        event.clear()
        return happened

    def send_command(self, command: bytes, *, confirmed: bool = False) -> int:
        """Returns the number of writes. Confirmed ones are slow, but overflow no buffer."""
        characteristic = self._client.services.get_characteristic(protocol.COMMAND_UUID)
        assert characteristic
        # Not mtu_size, which stays 23 on BlueZ.
        size = min(characteristic.max_write_without_response_size, self.largest_write)
        pieces = wire.split_command(command, size)
        for piece in pieces:
            self._writes.put_nowait((protocol.COMMAND_UUID, piece, confirmed, None))
        return len(pieces)

    def send_ping(self, on_sending: Callable[[], None]) -> None:
        self._writes.put_nowait((protocol.PING_UUID, b"\0", False, on_sending))

    async def resync(self) -> bool:
        """After a silence: the packets that would have earned the next credit may be lost.

        But if they are only held up, a fresh window would pile more onto the cap's heap. A write
        with response waits behind them, and so tells which it is. Returns False if they came.
        """
        heard_at, answered = self.last_packet_at, asyncio.Event()
        async with self._one_resync:
            if self.last_packet_at == heard_at:
                self._writes.put_nowait((protocol.COMMAND_UUID, _NOTHING, True, None))
                self._writes.put_nowait(("", b"", False, answered.set))
                await self.wait(answered)
            if self.last_packet_at != heard_at:
                return False
            self._writes.put_nowait((protocol.COMMAND_UUID, _RESYNC, False, None))
            self._sequence, self._uncredited = None, 0
            self.missed += 1  # from here, a packet could go missing unseen
            return True

    async def _encrypt_if_asked(self) -> None:
        """Write once with response. macOS and BlueZ then pair if need be; Windows tells us to.

        Pairing unasked would fail on boards that have no link encryption.
        """
        if await self._may_write():
            return
        with suppress(NotImplementedError):  # macOS has no call for it
            await self._client.pair()
            if await self._may_write():
                return
            # The system holds a bond that the cap doesn't, and so skipped the pairing.
            await self._client.unpair()
        raise ConnectionLost(
            "pairing with the cap failed: accept the system's prompt, or remove the cap from "
            "the system's Bluetooth devices"
        )

    async def _may_write(self) -> bool:
        try:
            await self._client.write_gatt_char(protocol.COMMAND_UUID, _RESYNC, response=True)
        except BleakError as error:
            if isinstance(error, BleakGATTProtocolError) and error.args[0] in _NEEDS_PAIRING:
                return False
            if "not paired" in str(error).lower():  # how BlueZ words those three codes
                return False
            raise
        return True

    async def _write_in_order(self) -> None:
        try:
            with suppress(*RADIO_ERRORS):
                while True:
                    uuid, data, confirmed, on_sending = await self._writes.get()
                    if on_sending:
                        on_sending()
                    if data:
                        await self._client.write_gatt_char(uuid, data, response=confirmed)
        finally:
            self.drop()

    def _on_notification(self, _: object, data: bytearray) -> None:
        packet = wire.Packet.parse(data)
        if packet is None or self.lost:
            return
        self.last_packet_at = self._loop.time()
        previous = packet.sequence - 1 if self._sequence is None else self._sequence
        advance = (packet.sequence - previous) & protocol.SEQUENCE_MASK
        self._sequence = packet.sequence
        self.missed += max(advance - 1, 0)
        credits, self._uncredited = divmod(self._uncredited + advance, self.credit_step)
        for _credit in range(credits):
            self._writes.put_nowait((protocol.CREDIT_UUID, b"\0", False, None))
        self._on_packet(packet)
