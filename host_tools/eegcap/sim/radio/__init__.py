"""Reaching a virtual cap with the real bleak. Importing this doesn't load bleak or bumble."""

from collections.abc import Iterable
from typing import Any

from eegcap.sim.radio.addresses import parse_address

__all__ = ["bleak_options"]


def bleak_options(address: str) -> dict[str, Any]:
    """Keyword arguments for `BleakClient(address, ...)`, where the address is sim://..."""
    parse_address(address)
    from eegcap.sim.radio.bleak_backend import VirtualClient

    return {"backend": VirtualClient}


def scan_options(addresses: Iterable[str]) -> dict[str, Any]:
    """Keyword arguments for a `BleakScanner` that has these virtual caps in reach."""
    addresses = list(addresses)
    for address in addresses:
        parse_address(address)
    from eegcap.sim.radio.bleak_backend import VirtualScanner

    return {"backend": VirtualScanner, "addresses": addresses}
