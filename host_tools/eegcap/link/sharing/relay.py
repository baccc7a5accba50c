"""One run of a relay: it passes a cap's live bytes to guests, and their commands to the cap."""

import asyncio
import secrets
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from eegcap.errors import EegcapError
from eegcap.link.clock import loop_clock
from eegcap.link.errors import ConnectionLost, RefusedError
from eegcap.link.protocol.connection import Connection
from eegcap.link.protocol.sealing import (
    BEAT_SECONDS,
    FRESH_SECONDS,
    LONGEST_FETCH_BYTES,
    Keyring,
    Kind,
)
from eegcap.link.ranges import Ranges, Span
from eegcap.link.results import Reply
from eegcap.link.sharing.commands import Command, fetch_spans, permit
from eegcap.link.sharing.hub import Hub
from eegcap_fw.log_format import SECTOR_BYTES
from eegcap_fw.protocol import FETCH_SPAN, LABEL_MASK

Answer = Callable[[str, bytes], None]  # called with a guest's name, and a message for it

_GATHER_SECONDS = 0.005  # the packets of one radio event make one message
_MOST_GUESTS = 256  # of each kind, so that watchers can't keep the owner out
_MOST_OPEN_COMMANDS = 16  # of one guest
_TURNS_AT_THE_CAP = 4  # of each kind, so that no crowd delays another's refill for long
_LONGEST_PROGRAM_NAME = 64


@dataclass
class _Guest:
    count: int
    heard_at: float
    program: str | None = None  # while its stream is on
    open_commands: int = 0
    left_unsaved: bool = False  # it has asked for settings that must end with it


class Relay:
    """Without a connection, it only tells guests that the cap is away."""

    def __init__(
        self,
        hub: Hub,
        connection: Connection | None,
        keyring: Keyring,
        to_all: Callable[[bytes], None],
        *,
        nearby: bool,
    ) -> None:
        self._hub = hub
        self._connection = connection
        self._keyring = keyring
        self._to_all = to_all
        self._nearby = nearby
        self._now = loop_clock()
        self._run = secrets.token_hex(8)
        self._count = 0
        self._guests: dict[Kind, dict[str, _Guest]] = {Kind.ASK: {}, Kind.ORDER: {}}
        self._turns = {kind: asyncio.Semaphore(_TURNS_AT_THE_CAP) for kind in self._guests}
        self._tasks: set[asyncio.Task[None]] = set()
        self._live = bytearray()
        self._live_label = 0
        self._beat_due = asyncio.Event()
        self._over = False

    async def run(self) -> None:
        """Until the connection is lost."""
        connection, session = self._connection, self._hub.session
        assert connection
        self._hub.guest_lists.append(self._programs)
        session.recording_listeners.append(self._beat_due.set)
        try:
            if not self._nearby:
                self._listen()
                self._spawn(self._start_stream())
            while True:
                await connection.wait(self._beat_due, BEAT_SECONDS)
                self._forget_silent_guests()
                if not self._nearby or self._guests[Kind.ORDER]:
                    self._send_all({"fit": self._hub.fit()})
        finally:
            self._send_all({"end": True})
            self._over = True
            self._hub.guest_lists.remove(self._programs)
            session.recording_listeners.remove(self._beat_due.set)
            self._stop_listening()
            for task in self._tasks:
                task.cancel()

    def take(self, sealed: bytes, answer: Answer) -> Command | None:
        """Obey a guest's message, and return it unless it was dropped."""
        command = None if self._over else Command.parse(self._keyring.open(sealed))
        if command is None:
            return None
        if command.op == "join":
            self._answer(command, answer, self._welcome())
            return command
        if not (guest := self._admit(command)):
            return None
        if command.op == "ping":
            self._answer(command, answer, {}, fit=self._hub.fit())
        elif command.op == "leave":
            self._see_off(guest)
            self._answer(command, answer, {})
        elif guest.open_commands >= _MOST_OPEN_COMMANDS:
            text = "too many commands are waiting for the cap: send fewer at a time"
            self._answer(command, answer, {"error": "refused", "text": text})
        else:
            guest.open_commands += 1
            self._spawn(self._obey(command, guest, answer))
        return command

    def forget(self, name: str, kind: Kind) -> None:
        if guest := self._guests[kind].pop(name, None):
            self._see_off(guest)

    def _welcome(self) -> Reply:
        name = self._hub.session.name
        if self._connection and not self._connection.lost:
            return {"name": name}
        text = f"{name} is out of reach of the computer that shares it: check its battery there"
        return {"error": "away", "text": text}

    def _admit(self, command: Command) -> _Guest | None:
        now, guests = self._now(), self._guests[command.kind]
        if command.run != self._run or not now - FRESH_SECONDS <= command.time <= now:
            return None
        if command.guest not in guests and self._connection and len(guests) < _MOST_GUESTS:
            guests[command.guest] = _Guest(-1, now)
        guest = guests.get(command.guest)
        if not guest or command.count <= guest.count:
            return None
        guest.count, guest.heard_at = command.count, now
        return guest

    async def _obey(self, command: Command, guest: _Guest, answer: Answer) -> None:
        try:
            permit(command, nearby=self._nearby)
            if command.op == "config" and command.unsaved:
                guest.left_unsaved = True
            if command.op == "fetch":
                await self._fetch(command, answer)
            else:
                self._answer(command, answer, await self._reply(command, guest))
        except ConnectionLost:
            pass  # the end of the run tells the guest
        except EegcapError as error:
            code = error.code if isinstance(error, RefusedError) else "malformed"
            self._answer(command, answer, {"error": code, "text": str(error)})
        finally:
            guest.open_commands -= 1

    async def _reply(self, command: Command, guest: _Guest) -> Reply:
        connection, arguments = self._connection, command.arguments
        assert connection
        if command.op == "stream":
            if arguments.get("on") is not True:
                self._stop_streaming(guest)
                return {}
            program = str(arguments.get("program") or "a program")[:_LONGEST_PROGRAM_NAME]
            guest.program = "".join(each for each in program if each.isprintable())
            arguments = {"on": True}
            self._listen()
        async with self._turns[command.kind]:
            if command.op == "who":
                return {"programs": await self._hub.programs(connection, asking=guest)}
            if command.op == "stop":
                await self._hub.timekeeper.log_clock(connection)
            return await connection.request(command.op, **arguments)

    async def _fetch(self, command: Command, answer: Answer) -> None:
        assert self._connection
        sector, spans = fetch_spans(command.arguments, LONGEST_FETCH_BYTES)
        base = sector * SECTOR_BYTES
        pieces: dict[int, bytes] = {}

        def sink(position: int, data: bytes) -> None:
            if 0 <= position - base <= FETCH_SPAN - len(data):
                pieces[position - base] = data

        hints = {name: command.arguments.get(name) is True for name in ("urgent", "brief", "reuse")}
        async with self._turns[command.kind]:
            fetched = await self._connection.fetch(
                spans, sink, file=command.arguments.get("file"), **hints
            )
        window, have = bytearray(FETCH_SPAN), Ranges()
        for offset, data in pieces.items():
            window[offset : offset + len(data)] = data
            have.add(offset, offset + len(data))
        wanted = [(base + offset, base + offset + n) for offset, n in command.arguments["ranges"]]
        self._answer(
            command,
            answer,
            fetched.reply,
            b"".join(window[start:stop] for start, stop in have.spans()),
            pieces=[[start, stop - start] for start, stop in have.spans()],
            exhausted=fetched.exhausted and _covers(fetched.asked, wanted),
        )

    def _programs(self, asking: object) -> list[str]:
        guests = [guest for each in self._guests.values() for guest in each.values()]
        return [guest.program for guest in guests if guest.program and guest is not asking]

    def _forget_silent_guests(self) -> None:
        for kind, guests in self._guests.items():
            for name, guest in list(guests.items()):
                if self._now() - guest.heard_at > FRESH_SECONDS:
                    self.forget(name, kind)

    def _see_off(self, guest: _Guest) -> None:
        self._stop_streaming(guest)
        if guest.left_unsaved:
            guest.left_unsaved = False
            self._spawn(self._end_unsaved_settings())

    async def _end_unsaved_settings(self) -> None:
        """They may be a bench's currents. The cap goes back from them when a connection ends."""
        assert self._connection
        with suppress(EegcapError):
            if (await self._connection.request("config"))["settings_from"] != "unsaved":
                return
        self._connection.drop()

    def _listen(self) -> None:
        assert self._connection
        if self._on_live not in self._connection.live_sinks:
            self._connection.live_sinks.append(self._on_live)

    def _stop_listening(self) -> None:
        if self._connection and self._on_live in self._connection.live_sinks:
            self._connection.live_sinks.remove(self._on_live)

    def _stop_streaming(self, guest: _Guest) -> None:
        was_on, guest.program = guest.program is not None, None
        if was_on and self._nearby and not self._programs(None):
            self._stop_listening()
            self._spawn(self._rest_radio())

    async def _start_stream(self) -> None:
        assert self._connection
        with suppress(ConnectionLost):
            await self._connection.request("stream", on=True)

    async def _rest_radio(self) -> None:
        assert self._connection
        with suppress(ConnectionLost):
            if not self._connection.live_sinks:
                await self._connection.request("stream", on=False)

    def _on_live(self, label: int, data: bytes) -> None:
        follows = label == self._live_label + len(self._live) & LABEL_MASK
        if not follows or len(self._live) >= LONGEST_FETCH_BYTES:
            self._flush()
        if not self._live:
            self._live_label = label
            asyncio.get_running_loop().call_later(_GATHER_SECONDS, self._flush)
        self._live += data

    def _flush(self) -> None:
        if self._live and not self._over:
            data, self._live = bytes(self._live), bytearray()
            self._to_all(self._seal({"label": self._live_label}, data))

    def _send_all(self, fields: Reply) -> None:
        self._flush()
        self._to_all(self._seal(fields))

    def _answer(
        self, command: Command, answer: Answer, reply: Reply, data: bytes = b"", **more: Any
    ) -> None:
        self._flush()  # what came before the reply stays before it
        fields = {"guest": command.guest, "kind": command.kind, "re": command.count, "reply": reply}
        answer(command.guest, self._seal(fields | more, data))

    def _seal(self, fields: Reply, data: bytes = b"") -> bytes:
        self._count += 1
        stamp = {"run": self._run, "n": self._count, "t": self._now()}
        return self._keyring.seal(Kind.DOWN, stamp | fields, data)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        if self._over:
            work.close()
            return
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)


def _covers(asked: list[Span], wanted: list[Span]) -> bool:
    covered = Ranges()
    for span in asked:
        covered.add(*span)
    return not any(covered.missing(*span) for span in wanted)
