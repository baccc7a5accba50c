"""What the layers above need of one connection, whether to the cap itself or through a relay."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from eegcap.link.clock import loop_clock
from eegcap.link.errors import ConnectionLost, RefusedError
from eegcap.link.ranges import Span
from eegcap.link.results import Reply

Sink = Callable[[int, bytes], None]  # called with a position, and the bytes there


@dataclass
class Fetched:
    asked: list[Span]
    reply: Reply = field(default_factory=dict)
    exhausted: bool = False  # the cap ended it and no packet was lost: it has no more to give


class Connection(ABC):
    def __init__(self, address: str) -> None:
        self.address = address
        self.name = ""
        self.greeting: Reply = {}  # the fields of a `config` reply, as it was opened
        self.lost = False
        self.live_sinks: list[Sink] = []  # called with the packet's label
        self.on_reply: Callable[[Reply], None] = lambda reply: None
        self._waiting: list[asyncio.Event] = []
        self._now = loop_clock()

    @property
    @abstractmethod
    def retry_seconds(self) -> float:
        """A silence that is too long for the usual delays to explain."""

    @abstractmethod
    async def request(self, op: str, /, **arguments: Any) -> Reply:
        """One of the operations of docs/protocol.md."""

    @abstractmethod
    async def fetch(
        self,
        spans: Sequence[Span],
        sink: Sink,
        *,
        file: str | None = None,
        urgent: bool = False,
        brief: bool = False,
        reuse: bool = False,
    ) -> Fetched:
        """Ask for as many of these bytes as one command can. Not all of them need come.

        An `urgent` fetch cuts short the one that is running, and a `brief` one only takes a turn.
        With `reuse`, bytes that came lately, for any program, needn't cross the radio again.
        """

    @abstractmethod
    def interrupt_fetch(self) -> None:
        """Make the running fetch return soon, to let in one that live data needs."""

    @abstractmethod
    async def close(self) -> None: ...

    def drop(self) -> None:
        """Count the connection as lost, and wake all who wait on it."""
        self.lost = True
        for event in self._waiting:
            event.set()

    async def wait(self, event: asyncio.Event, seconds: float | None = None) -> bool:
        """Wait for an event and clear it. False after a time-out."""
        self._waiting.append(event)
        try:
            if not self.lost:
                with suppress(TimeoutError):
                    async with asyncio.timeout(seconds):
                        await event.wait()
        finally:
            self._waiting.remove(event)
        if self.lost:
            raise ConnectionLost("the connection to the cap was lost: bring it closer")
        happened = event.is_set()
        event.clear()
        return happened

    async def sleep(self, seconds: float | None) -> None:
        await self.wait(asyncio.Event(), seconds)

    def _accept(self, reply: Reply) -> Reply:
        if "error" in reply:
            raise RefusedError(str(reply.get("text") or reply["error"]), str(reply["error"]))
        self.on_reply(reply)
        return reply
