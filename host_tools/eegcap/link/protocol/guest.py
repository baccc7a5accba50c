"""A connection to a cap by way of a relay, on this computer or beyond a broker."""

import asyncio
import secrets
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegcap.link.errors import CapAway, ConnectionLost, RefusedError
from eegcap.link.protocol import wire
from eegcap.link.protocol.connection import Connection, Fetched, Sink
from eegcap.link.protocol.sealing import LONGEST_FETCH_BYTES, Keyring, Kind, Message
from eegcap.link.ranges import Span
from eegcap.link.results import Reply
from eegcap.link.transports.interface import Inlet, Transport
from eegcap_fw.log_format import SECTOR_BYTES

_PING_SECONDS = 2
_JOIN_SECONDS = 0.5  # between tries
_ANSWER_SECONDS = 90  # the cap has 30 s for a command, and those of others may be ahead
_MOST_OPEN_COMMANDS = 8
_REMEMBERED_ANSWERS = 16  # few enough that two computers' clocks drift little meanwhile


def new_guest_name() -> str:
    return secrets.token_hex(8)


def program_name() -> str:
    """What others are told that this program is. It has no argument that may be private."""
    path = Path(sys.argv[0] if sys.argv else "")
    if "eegcap" in (path.stem, path.parent.name):
        return " ".join(["eegcap", *sys.argv[1:2]])
    name = path.name.encode(errors="replace").decode()
    return name if name and not name.startswith("-") else "Python"


class RelayClock:
    """The relay's clock against ours. Each answer was stamped between our asking and its coming."""

    def __init__(self) -> None:
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_ANSWERS)
        self.lead = 0.0

    def add(self, sent: float, stamp: float, answered: float) -> None:
        self._bounds.append((stamp - answered, stamp - sent))
        while True:
            least, most = max(b[0] for b in self._bounds), min(b[1] for b in self._bounds)
            if least <= most:
                break
            self._bounds.popleft()  # one of the clocks has drifted or jumped since
        # On one computer it is the same clock.
        self.lead = 0 if least <= 0 <= most else (least + most) / 2


@dataclass
class _Question:
    sent: float
    answered: asyncio.Event = field(default_factory=asyncio.Event)
    answer: Message | None = None


class GuestConnection(Connection):
    def __init__(
        self, transport: Transport, guest: str, keyring: Keyring, silence_seconds: float
    ) -> None:
        super().__init__(transport.address)
        # Called with the relay's `fit`, whose `time` is by our own clock.
        self.on_fit: Callable[[Reply | None], None] = lambda fit: None
        self._transport = transport
        self._guest = guest
        self._keyring = keyring
        self._silence_seconds = silence_seconds
        self._clock = RelayClock()
        self._run: str | None = None
        self._relay_time = self._heard_at = 0.0
        self._count = 0
        self._last_counts = {True: -1, False: -1}  # of answers, and of what is for all
        self._questions: dict[int, _Question] = {}
        self._round_trip = 0.05
        self._room = asyncio.Semaphore(_MOST_OPEN_COMMANDS)
        self._duties: list[asyncio.Task[None]] = []

    @property
    def retry_seconds(self) -> float:
        return min(0.1 + 2 * self._round_trip, 2)

    async def open(self, seconds: float) -> None:
        """Raises TimeoutError if no relay answers in this time, and CapAway if it has no cap."""
        await self._transport.open(self._on_message, self.drop)
        deadline = self._now() + seconds
        while "error" in (reply := await self._join(deadline)):
            if self._now() + _JOIN_SECONDS >= deadline:
                raise CapAway(str(reply.get("text")))
            await self.sleep(_JOIN_SECONDS)
        self.name = str(reply.get("name"))
        duties = self._keep_pinging(), self._watch_for_silence()
        self._duties = [asyncio.create_task(duty) for duty in duties]
        self.greeting = await self.request("config")

    async def close(self) -> None:
        if self._run:
            with suppress(ConnectionLost):
                await self._transport.write(Inlet.COMMAND, self._seal({"op": "leave"}))
        self.drop()
        for duty in self._duties:
            duty.cancel()
        await self._transport.close()

    async def request(self, op: str, /, **arguments: Any) -> Reply:
        if op == "stream":
            arguments["program"] = program_name()
        return self._accept((await self._ask({"op": op, **arguments})).fields["reply"])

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
        sector, ranges = wire.plan_fetch(spans, LONGEST_FETCH_BYTES)
        base = sector * SECTOR_BYTES
        command = {"op": "fetch", "sector": sector, "ranges": ranges}
        options = {"file": file, "urgent": urgent, "brief": brief, "reuse": reuse}
        answer = await self._ask(command | {name: on for name, on in options.items() if on})
        reply, at = self._accept(answer.fields["reply"]), 0
        for offset, length in answer.fields.get("pieces", ()):
            sink(base + offset, answer.data[at : at + length])
            at += length
        asked = [(base + offset, base + offset + length) for offset, length in ranges]
        return Fetched(asked, reply, bool(answer.fields.get("exhausted")))

    def interrupt_fetch(self) -> None:
        """A relay's fetches are short, and an urgent one cuts in there."""

    async def ping(self) -> None:
        began = self._now()
        await self._exchange({"op": "ping"})
        self._round_trip += (self._now() - began - self._round_trip) / 4

    def _seal(self, command: Reply) -> bytes:
        self._count += 1
        fields = {"guest": self._guest, "n": self._count, "run": self._run, "t": self._relay_time}
        return self._keyring.seal(self._keyring.guest_kind, {**fields, "command": command})

    async def _join(self, deadline: float) -> Reply:
        """The same bytes again and again, since a relay that is not listening yet gets none."""
        sealed = self._seal({"op": "join"})
        question = self._questions[self._count] = _Question(self._now())
        while not question.answer:
            if self._now() >= deadline:
                raise TimeoutError
            await self._transport.write(Inlet.COMMAND, sealed)
            await self.wait(question.answered, _JOIN_SECONDS)
        self._questions.clear()
        return dict(question.answer.fields["reply"])

    async def _ask(self, command: Reply) -> Message:
        if len(wire.encode_json(command)) > LONGEST_FETCH_BYTES:
            raise RefusedError("the command is too long: send less at a time", "malformed")
        async with self._room:
            return await self._exchange(command)

    async def _exchange(self, command: Reply) -> Message:
        sealed, count = self._seal(command), self._count
        question = self._questions[count] = _Question(self._now())
        try:
            if not self.lost:
                await self._transport.write(Inlet.COMMAND, sealed)
            await self.wait(question.answered, _ANSWER_SECONDS)
        except ConnectionLost:
            self.drop()
        finally:
            del self._questions[count]
        if not question.answer:
            self.drop()
            raise ConnectionLost(
                "the program that shares the cap stopped answering: start it again"
            )
        return question.answer

    async def _keep_pinging(self) -> None:
        with suppress(ConnectionLost):
            while True:
                await self.ping()
                await self.sleep(_PING_SECONDS)

    async def _watch_for_silence(self) -> None:
        with suppress(ConnectionLost):
            while self._now() - self._heard_at < self._silence_seconds:
                await self.sleep(1)
        self.drop()

    def _on_message(self, sealed: bytes) -> None:
        message = None if self.lost else self._keyring.open(sealed)
        if not message or message.kind != Kind.DOWN or not _is_well_formed(message.fields):
            return
        fields, now = message.fields, self._now()
        is_answer = "guest" in fields
        question = self._questions.get(fields["re"]) if is_answer else None
        if is_answer and not self._is_ours(fields):
            return
        if self._run is None:
            if not question or question.answer:
                return
            if "error" not in fields["reply"]:
                self._run = fields["run"]
        elif fields["run"] != self._run or fields["n"] <= self._last_counts[is_answer]:
            return
        elif fields["t"] - self._relay_time > self._silence_seconds:
            self.drop()  # so much is missing that a label no longer tells where its bytes belong
            return
        if self._run:
            self._last_counts[is_answer] = fields["n"]
            self._relay_time, self._heard_at = max(self._relay_time, fields["t"]), now
        if question:
            self._clock.add(question.sent, fields["t"], now)
            question.answer = message
            question.answered.set()
        self._heed(message)

    def _is_ours(self, answer: Reply) -> bool:
        """A watcher knows our name, and could ask under it so that we get the wrong answer."""
        kind = self._keyring.guest_kind
        return answer["guest"] == self._guest and answer.get("kind", kind) == kind

    def _heed(self, message: Message) -> None:
        fields = message.fields
        if "label" in fields:
            for sink in self.live_sinks:
                sink(fields["label"], message.data)
        if "fit" in fields:
            fit = fields["fit"]
            self.on_fit(fit and {**fit, "time": fit["time"] - self._clock.lead})
        if fields.get("end"):
            self.drop()


def _is_well_formed(fields: Reply) -> bool:
    match fields:
        case {"run": str(), "n": int(), "t": int() | float(), "re": int(), "reply": dict()}:
            return True
        case {"run": str(), "n": int(), "t": int() | float()}:
            return "guest" not in fields
    return False
