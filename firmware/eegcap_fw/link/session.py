"""One connection's proof of the key, and the checks on each of its commands."""

import json
import os

from .. import protocol
from ..errors import Refused
from ..events import encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..ports.interface import Port
    from .sender import Sender

_STRANGER_BYTES = 200  # JSON costs heap and time, and a stranger gets little of either
_NO_TAG = bytes(protocol.TAG_BYTES)


class _Denied(Refused):
    code = "denied"


def _same(one: bytes, other: bytes) -> bool:
    """Takes as long wherever they differ."""
    difference = len(one) ^ len(other)
    for left, right in zip(one, other):
        difference |= left ^ right
    return not difference


def _from_hex(command: "dict[str, Any]", name: str, size: int) -> bytes:
    text = command.get(name)
    if not isinstance(text, str) or len(text) != 2 * size:
        raise ValueError("%s must be %d bytes in hex" % (name, size))
    return bytes.fromhex(text)


class _Hmac:
    """HMAC-SHA256. No port has it built in."""

    def __init__(self, port: "Port", key: bytes) -> None:
        self._port = port
        key += bytes(64 - len(key))
        self._inner = bytes(byte ^ 0x36 for byte in key)
        port.poll()
        self._outer = bytes(byte ^ 0x5C for byte in key)

    def of(self, message: "bytes | memoryview") -> bytes:
        for pad in (self._inner, self._outer):
            self._port.poll()
            hasher = self._port.sha256(pad)
            hasher.update(message)
            message = hasher.digest()
        return bytes(message)


class Session:
    def __init__(
        self,
        port: "Port",
        name: str,
        key: bytes,
        sender: "Sender",
        obey: "Callable[[dict[str, Any], int], dict[str, Any]]",
    ) -> None:
        self._port = port
        self._name = name
        self._key = _Hmac(port, key)
        self._sender = sender
        self._obey = obey
        self.forget()

    def forget(self) -> None:
        self._session_key: _Hmac | None = None
        self._nonces = self._answered = self._answer = b""
        self._counter = -1
        self._greeted = False  # the last command was `hello`
        self._sender.restart()

    def answer(self, message: bytes) -> int:
        """Act on a command and queue the reply. Returns the reply's size."""
        counter = int.from_bytes(message[8:12], "little") if len(message) >= 12 else 0
        if message and message == self._answered:
            if self._greeted:
                self._sender.restart()
            reply = self._answer
        else:
            reply = self._reply_to(message, counter)
        self._sender.reply(message[8] if len(message) >= 12 else 0, reply)
        return len(reply)

    def _reply_to(self, message: bytes, counter: int) -> bytes:
        accepted = False
        try:
            signed = self._check(message, counter)
            accepted = signed
            command = json.loads(message[protocol.COMMAND_HEADER_BYTES :].decode())
            self._port.poll()
            if not isinstance(command, dict):
                raise ValueError("a command is a JSON object")
            if signed:
                result = self._obey(command, counter)
            else:
                result = self._greet(command)
                accepted = True
            self._port.poll()
            reply = encode(result)
            if len(reply) > protocol.MAX_REPLY_BYTES:
                raise Refused("the reply is too long: ask for less")
        except Refused as error:
            reply = encode({"error": error.code, "text": str(error)[:600]})
        except (ValueError, TypeError, OverflowError, RuntimeError, MemoryError) as error:
            # The last two are what very deep or dense JSON comes to.
            reply = encode({"error": "malformed", "text": str(error)[:600] or "not UTF-8 JSON"})
        if accepted:
            self._answered, self._answer, self._counter = message, reply, counter
        self._port.poll()
        return reply

    def _check(self, message: bytes, counter: int) -> bool:
        """Whether the command is signed. Raises if it is neither that nor fit for a stranger."""
        size = len(message) - protocol.COMMAND_HEADER_BYTES
        if len(message) > protocol.MAX_COMMAND_BYTES:
            raise ValueError("the command is too long: keep to 2,048 bytes")
        if size < 0 or size != message[12] | message[13] << 8 or counter >> 30:
            raise ValueError("the command is cut, or its header is wrong: send it again")
        tag = message[: protocol.TAG_BYTES]
        if tag == _NO_TAG and size <= _STRANGER_BYTES:
            return False
        if not self._session_key:
            raise _Denied("prove the key first, with hello and auth")
        signed = memoryview(message)[protocol.TAG_BYTES :]
        if not _same(tag, self._session_key.of(signed)[: protocol.TAG_BYTES]):
            raise _Denied("the command's tag is wrong: connect again")
        if counter <= self._counter:
            raise _Denied("the command's counter is old: use a higher one")
        self._greeted = False
        return True

    def _greet(self, command: "dict[str, Any]") -> "dict[str, Any]":
        if command.get("op") == "hello":
            return self._hello(_from_hex(command, "nonce", protocol.NONCE_BYTES))
        if command.get("op") == "auth":
            return self._auth(_from_hex(command, "proof", 32))
        raise _Denied("only hello and auth go without a tag")

    def _hello(self, theirs: bytes) -> "dict[str, Any]":
        self.forget()
        ours = os.urandom(protocol.NONCE_BYTES)
        self._nonces = theirs + ours
        self._greeted = True
        sender = self._sender
        return {
            "version": protocol.VERSION,
            "name": self._name,
            "nonce": ours.hex(),
            "packet_bytes": sender.packet_bytes,
            "window": sender.window,
            "credit_step": sender.credit_step,
        }

    def _auth(self, proof: bytes) -> "dict[str, Any]":
        nonces, self._nonces = self._nonces, b""
        if not nonces or not _same(proof, self._key.of(protocol.HOST_PROOF + nonces)):
            raise _Denied("the key is wrong: use the one that this cap was installed with")
        self._session_key = _Hmac(self._port, self._key.of(protocol.SESSION_KEY + nonces))
        self._greeted = False
        self._sender.trusted = True
        result = self._obey({"op": "config"}, 0)
        result["proof"] = self._key.of(protocol.CAP_PROOF + nonces).hex()
        return result
