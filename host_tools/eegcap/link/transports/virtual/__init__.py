"""Reaching a sim:// address with the real bleak. Importing this doesn't load bleak or bumble."""

from collections.abc import Iterable
from typing import Any

from eegcap.link.transports.virtual.addresses import parse_address


def names_one(address: str | None) -> bool:
    return (address or "").startswith("sim://")


def bleak_options(address: str) -> dict[str, Any]:
    """Keyword arguments for `BleakClient(address, ...)`, where the address is sim://..."""
    parse_address(address)
    from eegcap.link.transports.virtual.bleak_backend import VirtualClient

    return {"backend": VirtualClient}


def scan_options(addresses: Iterable[str]) -> dict[str, Any]:
    """Keyword arguments for a `BleakScanner` that has these virtual caps in reach."""
    addresses = list(addresses)
    for address in addresses:
        parse_address(address)
    from eegcap.link.transports.virtual.bleak_backend import VirtualScanner

    return {"backend": VirtualScanner, "addresses": addresses}
