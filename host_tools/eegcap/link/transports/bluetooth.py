"""One BLE connection to a cap, through bleak, paired if the cap asks for that."""

import asyncio
import re
from collections.abc import Callable
from contextlib import suppress

from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDeviceNotFoundError, BleakError, BleakGATTProtocolError

from eegcap.link.errors import ConnectionLost, LinkError, NobodyThere
from eegcap.link.transports import virtual
from eegcap.link.transports.discovery import not_in_reach
from eegcap.link.transports.interface import Inlet
from eegcap_fw import protocol

# What bleak's backends raise when the radio or the system's Bluetooth service goes away.
_RADIO_ERRORS = (BleakError, OSError, EOFError)
_UUIDS = {
    Inlet.COMMAND: protocol.COMMAND_UUID,
    Inlet.CREDIT: protocol.CREDIT_UUID,
    Inlet.PING: protocol.PING_UUID,
}
_NEEDS_PAIRING = (0x05, 0x0C, 0x0F)  # ATT: insufficient authentication, key size, encryption
# bleak has no class for a failed pairing or a stale bond, and each system has its own words.
_ABOUT_PAIRING = re.compile(r"\bpair|\bbond|authentic|encrypt|key.missing", re.IGNORECASE)
_PAIRING_REMEDY = (
    "accept the system's prompt, or remove the cap from the system's Bluetooth devices"
)
_DISCONNECT_SECONDS = 5
# An ESP32 reads no frame while it takes a radio event's writes, and at 1000 SPS has time for four.
# So each is followed by a pause. A credit's is the shortest, since the stream waits for those.
_PAUSE_SECONDS = {Inlet.COMMAND: 0.011, Inlet.PING: 0.009, Inlet.CREDIT: 0.007}


class BluetoothTransport:
    def __init__(self, target: BLEDevice | str, timeout: float) -> None:
        self.address = target if isinstance(target, str) else target.address
        self._on_lost: Callable[[], None] = lambda: None
        options = virtual.bleak_options(self.address) if virtual.names_one(self.address) else {}
        self._client = BleakClient(
            target, lambda _: self._on_lost(), [protocol.SERVICE_UUID], timeout=timeout, **options
        )

    @property
    def largest_write(self) -> int:
        characteristic = self._client.services.get_characteristic(protocol.COMMAND_UUID)
        assert characteristic
        return characteristic.max_write_without_response_size  # mtu_size stays 23 on BlueZ

    async def open(self, on_packet: Callable[[bytes], None], on_lost: Callable[[], None]) -> None:
        try:
            await self._client.connect()
            # Not sooner: BlueZ reports each failed try as a disconnection, and then tries again.
            self._on_lost = on_lost
            if not self._client.services.get_characteristic(protocol.COMMAND_UUID):
                raise LinkError(
                    f"{self.address} is no eegcap: `eegcap scan` lists the caps in reach"
                )
            await self._encrypt_if_asked()
            await self._client.start_notify(
                protocol.DATA_UUID, lambda _, data: on_packet(bytes(data))
            )
            await asyncio.sleep(_PAUSE_SECONDS[Inlet.COMMAND])  # that was a write too
        except _RADIO_ERRORS as error:
            raise await self._explain(error) from error

    async def write(self, inlet: Inlet, data: bytes, confirmed: bool = False) -> None:
        try:
            await self._client.write_gatt_char(_UUIDS[inlet], data, response=confirmed)
        except _RADIO_ERRORS as error:
            raise ConnectionLost(f"the connection to the cap was lost ({error})") from error
        await asyncio.sleep(_PAUSE_SECONDS[inlet])

    async def close(self) -> None:
        with suppress(*_RADIO_ERRORS):
            async with asyncio.timeout(_DISCONNECT_SECONDS):
                await self._client.disconnect()

    async def _explain(self, error: Exception) -> ConnectionLost:
        if isinstance(error.__cause__, ConnectionError):  # no virtual cap has that port
            return NobodyThere(str(not_in_reach(self.address)))
        words = " ".join(str(error).split())
        if isinstance(error, BleakDeviceNotFoundError) or not words:
            return ConnectionLost(str(not_in_reach(self.address)))
        if _ABOUT_PAIRING.search(words):
            return await self._forget_bond(words)
        return ConnectionLost(
            f"the connection to {self.address} failed ({words}): bring the cap closer, "
            "or switch Bluetooth off and on"
        )

    async def _forget_bond(self, cause: str) -> ConnectionLost:
        """The system may hold a bond that the cap doesn't. Without it, the next try pairs anew."""
        with suppress(NotImplementedError, *_RADIO_ERRORS):  # macOS has no call for it
            await self._client.unpair()
        return ConnectionLost(f"pairing with the cap failed ({cause}): {_PAIRING_REMEDY}")

    async def _encrypt_if_asked(self) -> None:
        """Write once with response. macOS and BlueZ then pair if need be; Windows tells us to.

        Pairing unasked would fail on boards that have no link encryption.
        """
        if await self._may_write():
            return
        with suppress(NotImplementedError):
            await self._client.pair()
            if await self._may_write():
                return
        raise await self._forget_bond("the link is still not encrypted")

    async def _may_write(self) -> bool:
        resync = bytes([protocol.RESYNC])
        try:
            await self._client.write_gatt_char(protocol.COMMAND_UUID, resync, response=True)
        except BleakError as error:
            if isinstance(error, BleakGATTProtocolError) and error.args[0] in _NEEDS_PAIRING:
                return False
            if "not paired" in str(error).lower():  # how BlueZ words those three codes
                return False
            raise
        return True
