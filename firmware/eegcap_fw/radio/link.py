"""What a connection needs at each turn of the main loop, and what must outlast the pages."""

from micropython import const

from .. import protocol
from ..timebase import TICKS
from .inbox import Inbox
from .sender import Sender

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..heap import Heap
    from ..log.buffer import LogBuffer
    from ..log.recorder import Recorder
    from ..ports.interface import Port, Radio

_ATTENTIVE_US = const(300_000)  # after a command, since another often follows
_NEXT_PING_US = const(70_000)  # in a new host's burst, whose every answer improves its clock fit
_LOADS_AT_A_TIME = const(4)
_COMMAND_BYTES = const(1000)  # of garbage, for the shortest


class Link:
    find: "Callable[[str], Any]"  # the function that obeys an op, and its first argument
    on_hang_up: "Callable[[], None]"

    # `connections` sets these.
    radio: "Radio"
    session_pads: "tuple[bytes, bytes] | None"
    nonces: bytes
    counter: int
    answered: bytes  # the last command and its reply, in case it comes again
    answer: "tuple[bytes, ...]"

    def __init__(
        self,
        port: "Port",
        heap: "Heap",
        buffer: "LogBuffer",
        recorder: "Recorder",
        name: str,
        key: bytes,
    ) -> None:
        self.port, self.heap, self.name, self.key = port, heap, name, key
        self.busy = False  # so the main loop should nap instead of sleep
        self.inbox = Inbox(port.ticks_us)
        self.sender = Sender(self.inbox, buffer, recorder, heap)
        self._writes = self.idle_seconds = 0
        self.asked_at: int | None = None
        self.hidden = self.accepted = False
        self.message = b""  # the command in hand

    def serve(self) -> None:
        """Look after the connection and its commands. Only for the main loop."""
        inbox, sender = self.inbox, self.sender
        if inbox.hung_up:
            self.heap.load("radio.connections").await_next_host(self)
        if inbox.command is not None:
            self.asked_at = self.port.ticks_us()
            self.heap.spend(_COMMAND_BYTES + 4 * len(inbox.command))
            self.obey()
        elif self.asked_at is not None:
            now = self.port.ticks_us()
            if now - self.asked_at & TICKS > _ATTENTIVE_US:
                if now - inbox.ping_ticks & TICKS > _NEXT_PING_US:
                    self.asked_at = None
        sender.send()
        loads = _LOADS_AT_A_TIME
        while loads and sender.fetch and sender.fetch.load():
            sender.send()
            loads -= 1
        self.busy = self.asked_at is not None or bool(sender.ready or sender.fetch)

    def obey(self) -> None:
        """In three steps, so that no page is in the heap beside the next."""
        command = None
        try:
            command = self.heap.load("radio.session").accept(self)
            if not command:
                return
            function, owner = self.find(command.get("op"))
            result = function(owner, command)
            function = None
            self.heap.load("radio.session").reply(self, command, result)
        except Exception as error:
            function = result = None
            if isinstance(error, MemoryError):
                self.heap.collect()
            self.heap.load("radio.session").reply(self, command, error)

    def each_second(self) -> None:
        """Drops a stranger or a silent host, and retries advertising."""
        inbox, trusted = self.inbox, self.sender.trusted
        self.heap.room, inbox.garbage = self.heap.room - inbox.garbage, 0
        if self.hidden:
            self.heap.load("radio.connections").advertise(self)
        self.idle_seconds += 1
        if not self.radio.connected or (trusted and inbox.writes != self._writes):
            self.idle_seconds = 0
        self._writes = inbox.writes
        limit = protocol.SILENCE_SECONDS if trusted else self.radio.stranger_seconds
        if self.idle_seconds >= limit:
            self.idle_seconds = 0
            self.radio.disconnect()
