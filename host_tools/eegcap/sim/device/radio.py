"""The link layer: what goes over the air and when. The port's stack sits on top of it."""

import json
import struct

from . import lockstep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MS = 1_000_000
_LONGEST_SILENCE = 50 * _MS  # so that the host can always reach the board soon
_ATT_AND_L2CAP_HEADERS = 7
# At 1 Mbit/s: a fragment's framing, the peer's empty packet, and the space after each.
_FRAGMENT_NS = (10 * 8 + 80 + 2 * 150) * 1000
_BYTE_NS = 8000


class Radio:
    """One connection at a time, and advertising until it is made.

    The stack fills `outgoing`. It is told of each record from the central through
    `receive(kind, number, payload)` and of freed buffers through `transmitted()`, both from
    interrupt level. Its `fragment_size` is the link-layer payload that its controller uses.
    """

    def __init__(self, world: "Any", options: "dict[str, Any]") -> None:
        self.world = world
        self.options = dict(lockstep.DEFAULT_OPTIONS)
        self.options.update(options)
        self.interval = int(self.options["interval_ms"] * _MS)
        self.connected = False
        self.advertisement: "tuple[int, int, bytes] | None" = None
        self.mtu = 23
        self.outgoing: list[tuple[int, int, bytes]] = []
        self.counts = {
            "connections": 0,
            "pairings": 0,
            "supervision_timeouts": 0,
            "notifications": 0,
            "notified_bytes": 0,
            "dropped": 0,
            "truncated": 0,
            "refused": 0,
            "cut_writes": 0,
            "peak_heap_queue_bytes": 0,
            "leaked_bytes": 0,
            "blocked_ns": 0,
        }
        self._clock = world.clock
        self._for_host: list[tuple[int, int, bytes]] = []
        self._advertising_interval = 0
        self._next_event = 0
        self._on_air = 0  # how many of `outgoing` the current event carries
        self._allowance = 0.0
        self._out_until = 0
        self._last_heard = 0
        self._random = (world.config.get("seed") or 0) % 2147483646 + 1
        for _ in range(3):  # small seeds start with small numbers
            self._chance()

        if world.board.PORT == "nordic":
            from . import bleio

            self.stack: Any = bleio.Stack(self)
        else:
            from . import bluetooth

            self.stack = bluetooth.Stack(self)

        self._host: Any = None
        if "host" in options:
            self._host = open(options["host"], "r+b", 0)
            self._clock.call_at(self._clock.now, self._tick)

    def modules(self) -> "dict[str, Any]":
        return self.stack.modules()

    def report(self) -> "dict[str, Any]":
        return dict(self.counts, connected=self.connected, mtu=self.mtu)

    def go_out(self, duration_ns: int) -> None:
        self._out_until = max(self._out_until, self._clock.now + duration_ns)

    # For the stack.

    def advertise(self, interval_ns: int, data: bytes, response: bytes, table: "Any") -> None:
        self._advertising_interval = interval_ns
        self.advertisement = (lockstep.ADVERTISEMENT, len(data), data + response)
        if self._host:
            self._for_host.append((lockstep.SERVICES, 0, json.dumps(table).encode()))
        if not self.connected:
            self._next_event = self._clock.now

    def notify(self, handle: int, value: bytes) -> "tuple[int, int, bytes]":
        """The record of a notification, silently cut to the MTU."""
        if len(value) > self.mtu - 3:
            value = value[: self.mtu - 3]
            self.counts["truncated"] += 1
        return (lockstep.NOTIFICATION, handle, value)

    def show_bond(self, key: bytes) -> None:
        """After a pairing, for the central to keep; at a connection, to compare with its own."""
        self._for_host.append((lockstep.BOND, 0, key))

    def disconnect(self) -> None:
        """End the connection at the next event. What is still queued is lost."""
        del self.outgoing[self._on_air :]
        self.outgoing.append((lockstep.DISCONNECTED, lockstep.ENDED_BY_PEER, b""))

    def switch_off(self) -> None:
        self.advertisement = None
        if self.connected:
            self._end_connection(lockstep.ENDED_BY_PEER)
            self._meet_host()  # now, in case the prompt comes next and time stands still

    # For the board's console.

    def tell_host(self, kind: int, number: int = 0) -> None:
        self._for_host.append((kind, number, b""))
        self._meet_host()

    # Time.

    def _tick(self) -> None:
        now = self._clock.now
        if now >= self._next_event:
            heard = now >= self._out_until
            if self.connected:
                self._next_event += self.interval
                if heard:
                    self._clock.call_at(now + self._fill_event(), self._finish_event)
                    return
                if now - self._last_heard >= self.options["supervision_ms"] * _MS:
                    self.counts["supervision_timeouts"] += 1
                    self._end_connection(lockstep.TIMED_OUT)
            elif self.advertisement:
                # The standard adds a random delay, which keeps advertisers from colliding.
                self._next_event = now + self._advertising_interval + int(self._chance() * 10 * _MS)
                if heard:
                    self._for_host.append(self.advertisement)
            else:
                self._next_event = now + _LONGEST_SILENCE
        self._meet_host_and_go_on()

    def _fill_event(self) -> int:
        """Choose the packets of this connection event, and give its length."""
        rate = self.options["bytes_per_second"]
        if rate:
            # Unused air time can't be saved up, beyond what one packet needs.
            self._allowance = min(self._allowance, self.mtu) + rate * self.interval / 1e9
        fragment = self.stack.fragment_size
        length = 0
        for _, _, payload in self.outgoing[: self.options["packets_per_event"]]:
            size = len(payload) + _ATT_AND_L2CAP_HEADERS
            air_time = (size + fragment - 1) // fragment * _FRAGMENT_NS + size * _BYTE_NS
            if length and length + air_time > self.interval - _FRAGMENT_NS:
                break
            if rate:
                if len(payload) > self._allowance:
                    break
                self._allowance -= len(payload)
            length += air_time
            self._on_air += 1
        return length or _FRAGMENT_NS

    def _finish_event(self) -> None:
        self._last_heard = self._clock.now
        sent = self.outgoing[: self._on_air]
        del self.outgoing[: self._on_air]
        self._on_air = 0
        counts = self.counts
        for record in sent:
            if record[0] == lockstep.NOTIFICATION:
                counts["notifications"] += 1
                counts["notified_bytes"] += len(record[2])
                if self.options["drop"] and self._chance() < self.options["drop"]:
                    counts["dropped"] += 1
                    continue
            elif record[0] == lockstep.DISCONNECTED:
                self._end_connection(record[1])
                break
            self._for_host.append(record)
        if self.connected:
            self._for_host.append((lockstep.EVENT, 0, b""))
            if sent:
                self.stack.transmitted()
        self._meet_host_and_go_on()

    def _meet_host_and_go_on(self) -> None:
        try:
            self._meet_host()
        finally:
            now = self._clock.now
            while self.connected and self._next_event <= now:  # a long packet overran it
                self._next_event += self.interval
            self._clock.call_at(min(self._next_event, now + _LONGEST_SILENCE), self._tick)

    def _meet_host(self) -> None:
        records, self._for_host = self._for_host, []
        try:
            self._host.write(lockstep.pack(self._clock.now, records))
            _, size = struct.unpack(lockstep.HEADER, self._host.read(lockstep.HEADER_SIZE))
        except (OSError, ValueError):
            raise SystemExit  # the host has gone
        if size:
            for kind, number, payload in lockstep.unpack(self._host.read(size)):
                self._take(kind, number, payload)

    def _take(self, kind: int, number: int, payload: bytes) -> None:
        if kind == lockstep.REPORT:
            self._clock.call_at(self._clock.now, self._send_report)
        elif kind == lockstep.FAULT:
            # Once the next event is planned, since the radio goes on through a stall.
            self._clock.call_at(self._clock.now, lambda: self.world.inject(*json.loads(payload)))
        elif kind == lockstep.INTERRUPT:
            self.world.cpu.interrupt()
        elif kind == lockstep.CONNECTED:
            self._begin_connection()
        elif self.connected and kind == lockstep.DISCONNECTED:
            self._forget_connection(number)
        elif self.connected:
            if kind == lockstep.MTU:
                self.mtu = number
            elif kind == lockstep.ENCRYPTED and not number:
                self.counts["pairings"] += 1
            self.stack.receive(kind, number, payload)

    def _send_report(self) -> None:
        self._for_host.append((lockstep.REPORTED, 0, json.dumps(self.world.report()).encode()))

    def _begin_connection(self) -> None:
        self.connected = True
        self.advertisement = None
        self.counts["connections"] += 1
        self._last_heard = self._clock.now
        self._next_event = self._clock.now + self.interval
        self.stack.receive(lockstep.CONNECTED, 0, b"")

    def _end_connection(self, reason: int) -> None:
        self._for_host.append((lockstep.DISCONNECTED, reason, b""))
        self._forget_connection(reason)

    def _forget_connection(self, reason: int) -> None:
        self.connected = False
        self.mtu = 23
        self.outgoing.clear()
        self._on_air = 0
        self.stack.receive(lockstep.DISCONNECTED, reason, b"")

    def _chance(self) -> float:
        """A generator of our own, so that the firmware's use of `random` changes nothing here."""
        self._random = self._random * 48271 % 2147483647
        return self._random / 2147483647
