"""Finding caps: real ones by the computer's Bluetooth, and virtual ones by their addresses."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from eegcap.errors import require_range
from eegcap.link import keys
from eegcap.link.errors import LinkError
from eegcap.link.transports import tcp, virtual
from eegcap.link.transports.virtual.addresses import (
    format_address,
    parse_address,
    running_addresses,
)
from eegcap_fw import protocol

SCAN_SECONDS = 3.0
_LOOK_SECONDS = 0.25
_NO_ADAPTER = (
    "there is no working Bluetooth adapter: plug one in and start the Bluetooth service, "
    "or try a virtual cap with `eegcap sim serve`"
)
_ADAPTER_FAULTS = {
    "POWERED_OFF": "Bluetooth is switched off: switch it on",
    "NO_BLE_CENTRAL_ROLE": "the adapter has no Bluetooth Low Energy: use one of version 4.0 or up",
    "DENIED_BY_USER": "this program may not use Bluetooth: allow it in the privacy settings",
    "DENIED_BY_SYSTEM": "the system denies you Bluetooth: ask its administrator for access",
    "DENIED_BY_UNKNOWN": "this program may not use Bluetooth: allow it in the privacy settings",
}


@dataclass(frozen=True, kw_only=True)
class FoundCap:
    name: str
    address: str
    rssi: int  # dBm
    has_key: bool  # in this user's key store


_Seen = dict[str, tuple[BLEDevice, FoundCap]]


async def scan(*, seconds: float = SCAN_SECONDS) -> list[FoundCap]:
    """The caps in reach, by name. One that is connected to a computer doesn't show."""
    require_range("the time to scan", seconds, 0.1, 3600, "s")
    async with _scanning(lambda: None) as seen:
        await asyncio.sleep(seconds)
    return sorted((cap for _, cap in seen.values()), key=lambda cap: (cap.name, cap.address))


async def find(
    wanted: str | None, timeout: float, held: Callable[[], dict[str, str]] = dict
) -> BLEDevice | str:
    """What to give BleakClient for a name or an address, or for the only cap in reach.

    `held` gives the names, by address, of caps that don't advertise since a program here has them.
    """
    if wanted and virtual.names_one(wanted):
        return format_address(parse_address(wanted))
    if wanted and tcp.names_one(wanted):
        return tcp.full_address(wanted)
    seen: _Seen = {}

    def in_reach() -> dict[str, str]:
        return held() | {address: cap.name for address, (_, cap) in seen.items()}

    def matches() -> dict[str, str]:
        return {
            address: name
            for address, name in in_reach().items()
            if not wanted or wanted.casefold() in (name.casefold(), address.casefold())
        }

    changed = asyncio.Event()
    if not (wanted and matches()):
        async with _scanning(changed.set, needed=not held()) as seen:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    if not wanted:
                        await asyncio.sleep(SCAN_SECONDS)  # long enough for a second cap to show
                    while not matches():
                        changed.clear()
                        with suppress(TimeoutError):
                            async with asyncio.timeout(_LOOK_SECONDS):
                                await changed.wait()
    found = matches()
    if len(found) > 1:
        listed = ", ".join(sorted(f"{name} ({address})" for address, name in found.items()))
        raise LinkError(f"{len(found)} caps are in reach, {listed}: choose one with --cap")
    if not found:
        others = ", ".join(sorted(name or address for address, name in in_reach().items()))
        raise not_in_reach(wanted, others)
    [address] = found
    return seen[address][0] if address in seen else address


def not_in_reach(wanted: str | None, others: str = "") -> LinkError:
    if wanted and virtual.names_one(wanted):
        return LinkError(
            f"no cap answers at {wanted}: check that `eegcap sim serve` is running and prints "
            "this address, close any other user's program that is connected to it, "
            "and after using its REPL run `mpremote connect PATH reset`"
        )
    if wanted and tcp.names_one(wanted):
        return LinkError(tcp.not_answering(wanted))
    cause = f"{wanted} is not in reach" if wanted else "no cap is in reach"
    return LinkError(
        f"{cause}{f' (only {others})' if others else ''}: switch it on, bring it within a few "
        "metres, and disconnect any other computer, phone or user from it"
    )


@asynccontextmanager
async def _scanning(on_change: Callable[[], None], needed: bool = True) -> AsyncIterator[_Seen]:
    seen: _Seen = {}
    known = set(keys.key_names())

    def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
        # The name is in the scan response, so an advertisement may come without it.
        earlier = seen[device.address][1].name if device.address in seen else ""
        name = data.local_name or earlier or device.name or ""
        cap = FoundCap(name=name, address=device.address, rssi=data.rssi, has_key=name in known)
        seen[device.address] = device, cap
        on_change()

    async with AsyncExitStack() as scanners:
        services = [protocol.SERVICE_UUID]
        if served := running_addresses():
            options = virtual.scan_options(served)
            await scanners.enter_async_context(BleakScanner(on_advertisement, services, **options))
        try:
            await scanners.enter_async_context(BleakScanner(on_advertisement, services))
        except (BleakError, OSError) as error:  # OSError: Linux without D-Bus
            if needed and not served:
                unavailable = error if isinstance(error, BleakBluetoothNotAvailableError) else None
                reason = unavailable.reason.name if unavailable else ""
                raise LinkError(_ADAPTER_FAULTS.get(reason, _NO_ADAPTER)) from error
        yield seen
