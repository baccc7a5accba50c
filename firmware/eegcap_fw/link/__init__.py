"""The cap's side of docs/protocol.md."""

from micropython import const

from .. import protocol
from ..shortcuts import bind
from ..timebase import elapsed
from .commands import Commands
from .inbox import Inbox
from .sender import Sender
from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..cap import Cap

_ATTENTIVE_US = const(300_000)  # after a command, since another often follows
_LOADS_AT_A_TIME = const(4)


class Link:
    def __init__(self, cap: "Cap", name: str, key: bytes) -> None:
        self.busy = False  # so the main loop should nap instead of sleep
        self._cap = cap
        self._inbox = Inbox(cap.port.ticks_us)
        self._radio = cap.port.open_radio(name, self._inbox)
        self._sender = Sender(cap, self._radio, self._inbox)
        self._session = Session(cap.port, name, key, self._sender, Commands(cap, self._sender).obey)
        self.send = self._sender.send  # safe inside a card write
        self._writes = self._idle_seconds = self._asked_at = 0
        self._attentive = self._hidden = False
        self._inbox.hung_up = True  # so the first `serve` advertises
        bind(self, "serve")

    def close(self) -> None:
        self._radio.close()

    def serve(self) -> None:
        """Look after the connection and its commands. Only for the main loop."""
        inbox, sender = self._inbox, self._sender
        if not (self.busy or inbox.hung_up or inbox.command is not None or sender.ready):
            return
        self._radio.listen()
        if inbox.hung_up:
            self._await_next_host()
        if inbox.command is not None:
            self._answer()
        elif self._attentive and elapsed(self._cap.uptime.ticks, self._asked_at) > _ATTENTIVE_US:
            self._attentive = False
        self.send()
        if sender.fetch:
            self._load_fetch()
        self.busy = self._attentive or bool(sender.ready or sender.fetch)

    def _answer(self) -> None:
        command: Any = self._inbox.command
        self._inbox.command = None
        self._attentive, self._asked_at = True, self._cap.uptime.ticks
        reply_bytes = self._session.answer(command)
        self._cap.garbage.add(1500 + 8 * len(command) + 6 * reply_bytes)

    def tend(self) -> None:
        """Call each second: drops a stranger or a silent host, and retries advertising."""
        if self._hidden:
            self._cap.garbage.add(500)
            self._advertise()
        trusted, writes = self._sender.trusted, self._inbox.writes
        self._idle_seconds += 1
        if not self._radio.connected or (trusted and writes != self._writes):
            self._idle_seconds = 0
        self._writes = writes
        if self._idle_seconds >= (
            protocol.SILENCE_SECONDS if trusted else protocol.STRANGER_SECONDS
        ):
            self._idle_seconds = 0
            self._radio.disconnect()

    def _await_next_host(self) -> None:
        # Advertising comes last, so that nothing meant for one host can reach the next.
        self._session.forget()
        self._attentive, self._idle_seconds = False, 0
        self._cap.end_trial()
        self._cap.garbage.add(2000)
        self._inbox.clear()
        self._advertise()

    def _advertise(self) -> None:
        try:
            self._radio.advertise()
            self._hidden = False
        except Exception:  # each port has its own kinds, and none is worth the recording
            self._hidden = True

    def _load_fetch(self) -> None:
        sender = self._sender
        for _ in range(_LOADS_AT_A_TIME):
            fetch = sender.fetch
            try:
                if not (fetch and fetch.load()):
                    return
            except OSError as error:
                fetch.abandon()  # the host asks again, and then learns why
                self._cap.card.blame(error)
            self.send()
