"""A connection to the cap itself: proving the key, commands, fetches and pings."""

import asyncio
import hmac
import json
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from eegcap.errors import EegcapError
from eegcap.link import keys
from eegcap.link.errors import ConnectionLost, RefusedError, is_out_of_memory
from eegcap.link.protocol import wire
from eegcap.link.protocol.connection import Connection, Fetched, Sink
from eegcap.link.protocol.flow import Flow
from eegcap.link.protocol.recent import RecentBytes
from eegcap.link.ranges import Ranges, Span
from eegcap.link.results import Reply
from eegcap.link.transports.interface import Transport
from eegcap_fw import protocol
from eegcap_fw.log_format import SECTOR_BYTES

_REPLY_SECONDS = 30  # after which the cap is taken to have hung
_LONGEST_RETRY_SECONDS = 2
_FETCH_TURN_SECONDS = 0.2  # that a fetch keeps, however urgent the next one
_FETCH_SILENCE_SECONDS = 1
_REMEMBERED_FETCHES = 4
_KEY_REMEDY = "`eegcap key import` it from the computer that installed the cap"


@dataclass
class _Answer:
    """A reply, put together from the pieces of however many repeats it takes."""

    label: int
    wake: asyncio.Event = field(default_factory=asyncio.Event)
    data: bytearray = field(default_factory=lambda: bytearray(2 * protocol.MAX_REPLY_BYTES))
    have: Ranges = field(default_factory=Ranges)
    size: int | None = None
    ended: bool = False  # this repeat has

    @property
    def whole(self) -> bool:
        return self.size is not None and self.have.run_end(0) >= self.size


@dataclass(kw_only=True)
class _Fetch(Fetched):
    sink: Sink
    base: int
    awaited_bytes: int
    ended: bool = False
    interrupted: bool = False
    last_packet_at: float = 0.0
    wake: asyncio.Event = field(default_factory=asyncio.Event)


class DirectConnection(Connection):
    def __init__(self, transport: Transport) -> None:
        super().__init__(transport.address)
        self.key = b""
        self.flow = Flow(transport, self, self._on_packet)
        # Called with the loop times at which the ping left and its answer came.
        self.on_time: Callable[[wire.TimeAnswer, float, float], None] = lambda *_: None
        self._transport = transport
        self._session_key: bytes | None = None
        self._counter = 0
        self._round_trip = 0.1
        self._answer: _Answer | None = None
        self._fetches: dict[int, _Fetch] = {}  # by label; a replaced fetch still has packets in air
        self._recent = RecentBytes()
        self._fetch_replies: dict[str | None, Reply] = {}  # the last, for when all is recent
        self._pings = 0
        self._ping_times: dict[int, float] = {}
        self._one_command = asyncio.Lock()
        self._one_fetch = asyncio.Lock()

    @property
    def retry_seconds(self) -> float:
        return min(0.05 + 2 * self._round_trip, _LONGEST_RETRY_SECONDS)

    async def open(self, key: bytes | None) -> None:
        await self.flow.open()
        try:
            await self._prove_key(key)
        except (KeyError, TypeError, ValueError) as error:
            raise EegcapError(
                f"{self.address} doesn't answer as a cap does: run `eegcap deploy` on it"
            ) from error

    async def close(self) -> None:
        self.drop()
        await self._transport.close()

    def drop(self) -> None:
        super().drop()
        self.flow.stop()

    async def request(self, op: str, /, **arguments: Any) -> Reply:
        async with self._one_command:
            if op == "rm":  # its name may be used again
                self._recent.forget_files()
            elif op == "stream":
                self._recent.move_live(None)
            self._counter += 1
            reply = await self._exchange({"op": op, **arguments})
            if op == "stream" and arguments["on"]:
                self._recent.move_live(reply["sector"])
            return reply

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
        sector, ranges = wire.plan_fetch(spans)
        base = sector * SECTOR_BYTES
        asked = [(base + offset, base + offset + length) for offset, length in ranges]

        def keep(position: int, data: bytes) -> None:
            self._recent.add(file, position, data)
            sink(position, data)

        if urgent:
            self.interrupt_fetch()
        async with self._one_fetch:
            # Only now: the fetch before may have been another program's, for the same bytes.
            rest = self._recent.replay(file, asked, sink) if reuse else asked
            if asked and not rest and file in self._fetch_replies:
                return Fetched(asked, dict(self._fetch_replies[file]))
            if len(rest) <= protocol.MAX_FETCH_RANGES:
                ranges = [[start - base, stop - start] for start, stop in rest]
            fetch = _Fetch(
                asked,
                sink=keep if reuse else sink,
                base=base,
                awaited_bytes=sum(length for _, length in ranges),
                interrupted=brief,
            )
            command = {"op": "fetch", "sector": sector, "ranges": ranges}
            if file is not None:
                command["file"] = file
            async with self._one_command:
                self._counter += 1
                while self._counter & 15 in self._fetches:
                    self._counter += 1
                self._fetches[self._counter & 15] = fetch
                if len(self._fetches) > _REMEMBERED_FETCHES:
                    del self._fetches[next(iter(self._fetches))]
                missed = self.flow.missed
                fetch.reply = await self._exchange(command)
            await self._await_end(fetch)
        fetch.exhausted = fetch.ended and missed == self.flow.missed
        if reuse and file is None:
            fetch.reply["oldest"] = self._recent.reach_back(fetch.reply["oldest"])
        if reuse:
            self._fetch_replies[file] = fetch.reply
        return fetch

    def interrupt_fetch(self) -> None:
        for fetch in self._fetches.values():
            fetch.interrupted = True
            fetch.wake.set()

    def ping(self) -> None:
        def on_sending() -> None:
            self._pings += 1
            self._ping_times[self._pings & 0xFF] = self._now()

        self.flow.send_ping(on_sending)

    async def _prove_key(self, key: bytes | None) -> None:
        hello, nonce = await self._say_hello()
        self.name = str(hello["name"])
        if hello["version"] != protocol.VERSION:
            raise EegcapError(
                f"{self.name} speaks protocol version {hello['version']} and this eegcap version "
                f"{protocol.VERSION}: upgrade eegcap, then run `eegcap deploy`"
            )
        self.flow.credit_step = max(1, int(hello["credit_step"]))
        self.flow.largest_write = max(20, int(hello["packet_bytes"]))
        key = require_key(self.name, key)
        nonces = nonce + bytes.fromhex(hello["nonce"])
        proof = wire.digest(key, protocol.HOST_PROOF + nonces)
        try:
            reply = await self.request("auth", proof=proof.hex())
        except RefusedError as error:
            if is_out_of_memory(error):
                raise
            raise different_key(self.name, error.code) from error
        expected = wire.digest(key, protocol.CAP_PROOF + nonces)
        if not hmac.compare_digest(bytes.fromhex(reply["proof"]), expected):
            raise RefusedError(
                f"the device that calls itself {self.name} doesn't hold that cap's key: "
                "find the real one with `eegcap scan`, and pass its address to --cap",
                "denied",
            )
        self.key, self.greeting = key, reply
        self._session_key = wire.digest(key, protocol.SESSION_KEY + nonces)

    async def _say_hello(self) -> tuple[Reply, bytes]:
        nonce = secrets.token_bytes(protocol.NONCE_BYTES)
        return await self.request("hello", nonce=nonce.hex()), nonce

    async def _exchange(self, document: dict[str, Any]) -> Reply:
        command = wire.encode_command(document, self._counter, self._session_key)
        answer = self._answer = _Answer(self._counter & 0xFF)
        deadline = self._now() + _REPLY_SECONDS
        silences = 0
        while not answer.whole:
            if self.lost or self._now() > deadline:
                self.drop()
                raise ConnectionLost("the cap stopped answering: bring it closer, or restart it")
            answer.ended = False
            writes = self.flow.send_command(command, confirmed=silences >= 3)
            patience = min(self.retry_seconds * 1.5**silences, _LONGEST_RETRY_SECONDS)
            patience += writes * self._round_trip * (1.5 if silences >= 3 else 0.2)
            while not (answer.whole or answer.ended):
                if not await self.wait(answer.wake, patience):
                    quiet = self._now() - self.flow.last_packet_at >= self.retry_seconds
                    if not quiet or await self.flow.resync():
                        silences += 1
                        break
        return self._parse_reply(bytes(answer.data[: answer.size]))

    def _parse_reply(self, data: bytes) -> Reply:
        try:
            reply = json.loads(data.decode(errors="replace"))
        except (ValueError, RecursionError):
            reply = None
        if not isinstance(reply, dict):
            self.drop()
            raise ConnectionLost("the cap's reply is garbled: restart the cap")
        return self._accept(reply)

    async def _await_end(self, fetch: _Fetch) -> None:
        began = fetch.last_packet_at = self._now()
        while fetch.awaited_bytes > 0 and not fetch.ended:
            # While other packets flow, a silent fetch has lost its end, or waits for the card.
            flowing = fetch.last_packet_at > began or "size" not in fetch.reply
            until = fetch.last_packet_at + (
                self.retry_seconds if flowing else _FETCH_SILENCE_SECONDS
            )
            if fetch.interrupted:
                until = min(until, began + _FETCH_TURN_SECONDS)
            if until - self._now() < 0.001:
                return
            await self.wait(fetch.wake, until - self._now())

    def _on_packet(self, packet: wire.Packet) -> None:
        if packet.kind == protocol.KIND_REPLY:
            self._on_reply_piece(packet)
        elif packet.kind == protocol.KIND_LIVE:
            self._recent.add_live(packet.label, packet.payload)
            for sink in self.live_sinks:
                sink(packet.label, packet.payload)
        elif packet.kind == protocol.KIND_FETCH:
            self._on_fetch_piece(packet)
        elif (answer := wire.TimeAnswer.parse(packet)) and answer.ping in self._ping_times:
            sent, now = self._ping_times.pop(answer.ping), self._now()
            self._round_trip += (min(now - sent, 2 * self._round_trip) - self._round_trip) / 8
            self.on_time(answer, sent, now)

    def _on_reply_piece(self, packet: wire.Packet) -> None:
        answer = self._answer
        if answer is None or packet.label >> 12 != answer.label or answer.whole:
            return
        start = packet.label & protocol.REPLY_LAST - 1
        stop = start + len(packet.payload)
        answer.data[start:stop] = packet.payload
        answer.have.add(start, stop)
        if packet.label & protocol.REPLY_LAST:
            answer.size, answer.ended = stop, True
        answer.wake.set()

    def _on_fetch_piece(self, packet: wire.Packet) -> None:
        if not (fetch := self._fetches.get(packet.label >> 16)):
            return
        fetch.last_packet_at = self._now()
        fetch.awaited_bytes -= len(packet.payload)
        if packet.payload:
            fetch.sink(fetch.base + packet.label % protocol.FETCH_SPAN, packet.payload)
        else:
            fetch.ended = True
        if fetch.ended or fetch.awaited_bytes <= 0:
            fetch.wake.set()


def require_key(name: str, given: bytes | None) -> bytes:
    if key := given or keys.load_key(name):
        return key
    cause = f"this computer has no key for {name}"
    if name in keys.watch_key_names():
        cause = f"the key for {name} here may only watch, through a broker, so use the full one"
    raise RefusedError(
        f"{cause}: {_KEY_REMEDY}, or run `eegcap deploy` with the cap on USB", "denied"
    )


def different_key(name: str, code: str = "denied") -> RefusedError:
    return RefusedError(f"{name} has a different key: {_KEY_REMEDY}", code)
