"""A page: HMAC-SHA256, which no port has built in."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..ports.interface import Port


def pads_of(port: "Port", key: bytes) -> "tuple[bytes, bytes]":
    key += bytes(64 - len(key))
    inner = bytes(byte ^ 0x36 for byte in key)
    port.poll()
    return inner, bytes(byte ^ 0x5C for byte in key)


def sign(port: "Port", pads: "tuple[bytes, bytes]", message: "bytes | memoryview") -> bytes:
    for pad in pads:
        port.poll()
        hasher = port.sha256(pad)
        hasher.update(message)
        message = hasher.digest()
    return bytes(message)


def begins_with(signature: bytes, claim: bytes, size: int) -> bool:
    """Compares so many bytes, and takes as long wherever they differ."""
    difference = 0
    for at in range(size):
        difference |= signature[at] ^ claim[at]
    return not difference
