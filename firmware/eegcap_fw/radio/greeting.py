"""A page: a connection's proof of the key."""

import os

from .. import protocol
from ..messages import Refused
from .connections import forget
from .signing import begins_with, pads_of, sign

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .link import Link


def greet(link: "Link", command: "dict[str, Any]") -> "dict[str, Any]":
    if command.get("op") == "hello":
        return _hello(link, _from_hex(command, "nonce", protocol.NONCE_BYTES))
    if command.get("op") == "auth":
        return _auth(link, _from_hex(command, "proof", 32))
    raise Refused("only hello and auth go without a tag", "denied")


def _from_hex(command: "dict[str, Any]", name: str, size: int) -> bytes:
    text = command.get(name)
    value = bytes.fromhex(text) if isinstance(text, str) and len(text) == 2 * size else b""
    if len(value) != size:
        raise ValueError("%s must be %d bytes in hex" % (name, size))
    return value


def _hello(link: "Link", theirs: bytes) -> "dict[str, Any]":
    forget(link)
    ours = os.urandom(protocol.NONCE_BYTES)
    link.nonces = theirs + ours
    sender = link.sender
    return {
        "version": protocol.VERSION,
        "name": link.name,
        "nonce": ours.hex(),
        "packet_bytes": protocol.HEADER_BYTES + sender.capacity,
        "window": sender.window,
        "credit_step": sender.credit_step,
    }


def _auth(link: "Link", proof: bytes) -> "dict[str, Any]":
    port, nonces, link.nonces = link.port, link.nonces, b""
    pads = pads_of(port, link.key)
    if not nonces or not begins_with(sign(port, pads, protocol.HOST_PROOF + nonces), proof, 32):
        link.answered = b""  # so that a repeated `hello` starts afresh
        raise Refused("the key is wrong: use the one that this cap was installed with", "denied")
    link.session_pads = pads_of(port, sign(port, pads, protocol.SESSION_KEY + nonces))
    link.sender.trusted = True
    return {"proof": sign(port, pads, protocol.CAP_PROOF + nonces).hex()}
