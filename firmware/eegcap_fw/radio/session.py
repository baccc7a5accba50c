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
_GREETING_BYTES = const(2000)


def answer(link: "Link") -> None:
    """Act on the command that waits, and queue the reply."""
    message: Any = link.inbox.command
    link.inbox.command = None
    counter = int.from_bytes(message[8:12], "little") if len(message) >= 12 else 0
    if message and message == link.answered:
        if link.nonces:  # it is `hello`
            link.heap.load("radio.connections").restart_sender(link)
        link.sender.reply(counter & 0xFF, link.answer)
        return
    accepted = False
    try:
        accepted = _is_signed(link, message, counter)
        if accepted:
            link.answered = link.answer = b""
        command = json.loads(str(memoryview(message)[protocol.COMMAND_HEADER_BYTES :], "utf-8"))
        link.port.poll()
        if not isinstance(command, dict):
            raise ValueError("a command is a JSON object")
        if accepted:
            command["counter"] = counter
            obey, owner = link.find(command.get("op"))
            reply = obey(owner, command) or {}
        else:
            reply = link.heap.load("radio.greeting", _GREETING_BYTES).greet(link, command)
            accepted = True
            if "proof" in reply:
                obey, owner = link.find("config")
                reply.update(obey(owner, {}))
        link.port.poll()
        link.heap.spend(256 + 256 * len(reply))
        reply = encode(reply)
        link.heap.room -= 2 * len(reply)
        if len(reply) > protocol.MAX_REPLY_BYTES:
            raise Refused("the reply is too long: ask for less")
    except Refused as error:
        reply = _refusal((error.args + ("refused",))[1], str(error))
    except MemoryError:
        command = reply = obey = None
        link.heap.collect()
        reply = _refusal("refused", "the cap ran out of memory: ask for less, or restart it")
    except (ValueError, TypeError, OverflowError, RuntimeError) as error:
        reply = _refusal("malformed", str(error) or "not UTF-8 JSON")
    if accepted:
        link.answered, link.answer, link.counter = message, reply, counter
    link.port.poll()
    link.sender.reply(counter & 0xFF, reply)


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
