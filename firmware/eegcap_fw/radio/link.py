"""One host after another: advertising, hanging up, and what must outlast the `session` page."""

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
    from ..ports.interface import Port

_ATTENTIVE_US = const(300_000)  # after a command, since another often follows
_LOADS_AT_A_TIME = const(4)
_COMMAND_BYTES = const(1000)  # of garbage, for the shortest


class Link:
    find: "Callable[[str], Any]"  # the function that obeys an op, and its first argument
    on_hang_up: "Callable[[], None]"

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
        self.radio = port.open_radio(name, self.inbox)
        self.sender = Sender(self.radio, self.inbox, buffer, recorder, heap)
        self._writes = self._idle_seconds = 0
        self._asked_at: int | None = None
        self._hidden = False
        self.forget()

    def forget(self) -> None:
        self.session_pads: tuple[bytes, bytes] | None = None
        self.nonces = self.answered = self.answer = b""  # the last two, in case it comes again
        self.counter = -1
        self.sender.restart()

    def serve(self) -> None:
        """Look after the connection and its commands. Only for the main loop."""
        inbox, sender = self.inbox, self.sender
        if inbox.hung_up:
            self._await_next_host()
        if inbox.command is not None:
            self._asked_at = self.port.ticks_us()
            self.heap.load("radio.session", _COMMAND_BYTES + 4 * len(inbox.command)).answer(self)
        elif self._asked_at is not None:
            if self.port.ticks_us() - self._asked_at & TICKS > _ATTENTIVE_US:
                self._asked_at = None
        sender.send()
        loads = _LOADS_AT_A_TIME
        while loads and sender.fetch and sender.fetch.load():
            sender.send()
            loads -= 1
        self.busy = self._asked_at is not None or bool(sender.ready or sender.fetch)

    def each_second(self) -> None:
        """Drops a stranger or a silent host, and retries advertising."""
        inbox, trusted = self.inbox, self.sender.trusted
        self.heap.room, inbox.garbage = self.heap.room - inbox.garbage, 0
        if self._hidden:
            self._advertise()
        self._idle_seconds += 1
        if not self.radio.connected or (trusted and inbox.writes != self._writes):
            self._idle_seconds = 0
        self._writes = inbox.writes
        limit = protocol.SILENCE_SECONDS if trusted else self.radio.stranger_seconds
        if self._idle_seconds >= limit:
            self._idle_seconds = 0
            self.radio.disconnect()

    def _await_next_host(self) -> None:
        # Advertising comes last, so that nothing meant for one host can reach the next.
        self.forget()
        self._asked_at, self._idle_seconds = None, 0
        self.on_hang_up()
        if self.radio.queues_in_heap:
            self.heap.collect()  # to learn what is left
        self.inbox.command = self.inbox.joined = None
        self.inbox.hung_up = False
        self._advertise()

    def _advertise(self) -> None:
        self.heap.room -= 500
        try:
            self.radio.advertise()
            self._hidden = False
        except Exception:  # each port has its own kinds, and none is worth the recording
            self._hidden = True
