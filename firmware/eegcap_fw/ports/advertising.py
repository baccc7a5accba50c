"""What the cap broadcasts while nobody is connected."""

from ..protocol import SERVICE_UUID

INTERVAL_MS = 100

_GENERAL_DISCOVERY = b"\x02\x01\x06"
_ALL_SERVICES = b"\x11\x07"
_WHOLE_NAME = 0x09


def advertisement() -> bytes:
    uuid = bytes.fromhex(SERVICE_UUID.replace("-", ""))
    return _GENERAL_DISCOVERY + _ALL_SERVICES + bytes(reversed(uuid))


def scan_response(name: str) -> bytes:
    encoded = name.encode()[:29]
    return bytes((len(encoded) + 1, _WHOLE_NAME)) + encoded
