"""A page: the checks on each command, and its reply."""

import json

from micropython import const

from .. import protocol
from ..messages import Refused, brief, encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .link import Link

_STRANGER_BYTES = const(200)  # JSON costs heap and time, and a stranger gets little of either
_KEPT_BYTES = const(_STRANGER_BYTES + 16)
_GREETING_BYTES = const(2000)


def accept(link: "Link") -> "Any":
    """Take the command that waits. Returns it if it is to be obeyed, and else replies."""
    message: Any = link.inbox.command
    link.inbox.command = None
    # A long command is signed, so its header tells it from any other, and takes less heap.
    known_by = message[: protocol.COMMAND_HEADER_BYTES] if len(message) > _KEPT_BYTES else message
    if message and known_by == link.answered:
        if link.nonces:  # it is `hello`
            link.heap.load("radio.connections").restart_sender(link)
        link.sender.reply(message[8], *link.answer)
        return None
    link.message, link.accepted = known_by, False
    counter = _counter(message)
    if _is_signed(link, message, counter):
        link.answered, link.answer = b"", ()
        link.accepted = True
    command = json.loads(str(memoryview(message)[protocol.COMMAND_HEADER_BYTES :], "utf-8"))
    link.port.poll()
    if not isinstance(command, dict):
        raise ValueError("a command is a JSON object")
    if link.accepted:
        command.pop("proof", None)
        command["counter"] = counter
        return command
    command = link.heap.load("radio.greeting", _GREETING_BYTES).greet(link, command)
    link.accepted = True
    if "proof" not in command:
        return reply(link, None, command)
    command["op"] = "config"  # whose reply is that to `auth`
    return command


def reply(link: "Link", command: "Any", result: "Any") -> None:
    """`result` is a document, None or an exception. Those that no command can cause are raised."""
    ending = b""
    if isinstance(result, Refused):
        text = _refusal((result.args + ("refused",))[1], str(result))
    elif isinstance(result, MemoryError):
        text = _refusal("refused", "the cap ran out of memory: ask for less, or restart it")
    elif isinstance(result, (ValueError, TypeError, OverflowError, RuntimeError)):
        text = _refusal("malformed", str(result) or "not UTF-8 JSON")
    elif isinstance(result, Exception):
        raise result
    else:
        result = result or {}
        if command and "proof" in command:
            result["proof"] = command["proof"]
        link.heap.spend(256 + 256 * len(result))
        ending = result.pop("settings", ending)  # which are JSON already
        text = encode(result)[:-1] + b"," if ending else encode(result)
        link.heap.room -= 2 * len(text)
        if len(text) + len(ending) > protocol.MAX_REPLY_BYTES:
            text, ending = _refusal("refused", "the reply is too long: ask for less"), b""
    message, link.message = link.message, b""
    if link.accepted:
        link.answered, link.answer, link.counter = message, (text, ending), _counter(message)
    link.port.poll()
    link.sender.reply(_counter(message) & 0xFF, text, ending)


def _counter(message: bytes) -> int:
    return int.from_bytes(message[8:12], "little") if len(message) >= 12 else 0


def _refusal(code: str, text: str) -> bytes:
    return encode({"error": code, "text": brief(text)})


def _is_signed(link: "Link", message: bytes, counter: int) -> bool:
    """Raises if the command is neither that nor fit for a stranger."""
    size = len(message) - protocol.COMMAND_HEADER_BYTES
    if len(message) > protocol.MAX_COMMAND_BYTES:
        raise ValueError("the command is too long: keep to 2,048 bytes")
    if size < 0 or size != message[12] | message[13] << 8 or counter >> 30:
        raise ValueError("the command is cut, or its header is wrong: send it again")
    if size <= _STRANGER_BYTES and message.startswith(bytes(protocol.TAG_BYTES)):
        return False
    if not link.session_pads:
        raise Refused("prove the key first, with hello and auth", "denied")
    signing = link.heap.load("radio.signing")  # so that it can go before the command runs
    signature = signing.sign(
        link.port, link.session_pads, memoryview(message)[protocol.TAG_BYTES :]
    )
    if not signing.begins_with(signature, message, protocol.TAG_BYTES):
        raise Refused("the command's tag is wrong: connect again", "denied")
    if counter <= link.counter:
        raise Refused("the command's counter is old: use a higher one", "denied")
    return True
