"""The emulated RP2040, as the models see it: a Node process that stops whenever it meets them."""

import json
import os
import subprocess
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegcap.sim.device.clock import Clock
from eegcap.sim.emulator.messages import FROM_MODELS, FROM_PROCESSOR, RECORD, Kind

Listener = Callable[[int, bytes], object]

_PROGRAM = Path(__file__).with_name("node") / "main.mjs"


class Processor:
    def __init__(self, clock: Clock, options: dict[str, Any]) -> None:
        """`options` are those of node/main.mjs."""
        self.listeners: dict[int, Listener] = {Kind.MEET: lambda *_: None}
        self.before_answering: Callable[[], None] = lambda: None
        self.asleep_ns = 0.0
        self.peak_stack = self.worst_stack = self.peak_heap = self.heap = 0  # bytes
        self.peak_stack_ns = 0  # by when it had been reached
        self._clock = clock
        self._incoming: deque[tuple[int, int, float, bytes]] = deque()
        self._outgoing = bytearray()
        self._is_waiting = False
        kinds = {kind.name: kind.value for kind in Kind}
        self._process = subprocess.Popen(
            ["node", _PROGRAM, json.dumps(options | {"kinds": kinds})],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self._process.stdin and self._process.stdout
        self._to_node, self._from_node = self._process.stdin.fileno(), self._process.stdout.fileno()

    def send(self, kind: Kind, number: int = 0, payload: bytes = b"", ns: float = 0) -> None:
        self._outgoing += RECORD.pack(kind, number, ns, len(payload)) + payload

    def step(self) -> None:
        """Let the processor run until it has something to say, and the models up to then."""
        if not self._incoming:
            self._exchange()
        kind, number, ns, payload = self._incoming.popleft()
        self._clock.advance(max(0, int(ns) - self._clock.now))
        self.listeners[kind](number, payload)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _exchange(self) -> None:
        if self._is_waiting:
            self.before_answering()
            # A nanosecond on, so that the call is due when the processor's time is rounded down.
            due = self._clock.next_due + 1
            answer = FROM_MODELS.pack(FROM_MODELS.size + len(self._outgoing), due) + self._outgoing
            self._outgoing.clear()
            os.write(self._to_node, answer)
        self._is_waiting = True
        batch = self._read()
        while len(batch) < 4 or len(batch) < int.from_bytes(batch[:4], "little"):
            batch += self._read()
        _, now, self.asleep_ns, stack, *sizes = FROM_PROCESSOR.unpack_from(batch)
        self.worst_stack, self.peak_heap, self.heap = sizes
        if stack > self.peak_stack:
            self.peak_stack, self.peak_stack_ns = stack, int(now)
        at = FROM_PROCESSOR.size
        while at < len(batch):
            kind, number, ns, size = RECORD.unpack_from(batch, at)
            at += RECORD.size + size
            self._incoming.append((kind, number, ns, batch[at - size : at]))

    def _read(self) -> bytes:
        if data := os.read(self._from_node, 8192):
            return data
        raise SystemExit(f"Node ended with status {self._process.wait()}")
