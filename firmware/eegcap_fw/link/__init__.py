"""The cap's side of docs/protocol.md."""

from micropython import const

from .. import protocol
from ..timebase import elapsed
from .commands import Commands
from .inbox import Inbox
from .sender import Sender
from .session import Session

TYPE_CHECKING = False
if TYPE_CHECKING:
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
        self._writes = self._patience_from = self._asked_at = 0
        self._was_connected = self._attentive = False
        self._inbox.hung_up = True  # so the first `serve` advertises

    def close(self) -> None:
        self._radio.close()

    def send(self) -> None:
        """Safe inside a card write."""
        if self._radio.connected and not self._inbox.hung_up:
            self._sender.send()

    def serve(self) -> None:
        """Look after the connection and its commands. Only for the main loop."""
        inbox, radio = self._inbox, self._radio
        radio.listen()
        if inbox.hung_up:
            self._await_next_host()
        if not radio.connected:
            return
        now = self._cap.uptime.ticks
        if not self._was_connected:
            self._was_connected = self._attentive = True
            self._patience_from = self._asked_at = now
        if inbox.command is not None:
            command, inbox.command = inbox.command, None
            self._attentive, self._asked_at = True, now
            reply_bytes = self._session.answer(command)
            self._cap.garbage.add(1500 + 8 * len(command) + 6 * reply_bytes)
            self.send()
        elif self._attentive and elapsed(now, self._asked_at) > _ATTENTIVE_US:
            self._attentive = False
        self._load_fetch()
        self._drop_idle_host(now)
        self.busy = self._attentive or self._sender.behind or bool(self._sender.fetch)

    def _await_next_host(self) -> None:
        # Advertising comes last, so that nothing meant for one host can reach the next.
        self._session.forget()
        self.busy = self._was_connected = False
        self._cap.end_trial()
        self._cap.garbage.add(2000)
        self._inbox.clear()
        self._radio.advertise()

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

    def _drop_idle_host(self, now: int) -> None:
        trusted = self._sender.trusted
        writes = self._inbox.writes()
        if trusted and writes != self._writes:
            self._patience_from = now
        self._writes = writes
        seconds = protocol.SILENCE_SECONDS if trusted else protocol.STRANGER_SECONDS
        if elapsed(now, self._patience_from) > seconds * 1_000_000:
            self._patience_from = now
            self._radio.disconnect()
