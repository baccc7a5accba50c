"""The firmware as `deploy` compiles it, on the stubs of micropython/stubs.py, for counting.

The virtual cap's models share the interpreter with the firmware, so there its instructions and
heap can't be told from theirs. Here the chip and card models and the radio's host are outside.
"""

import functools
import json
import struct
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from eegcap import cards
from eegcap.deploy import build
from eegcap.link.protocol import wire
from eegcap.sim.device.card import Card
from eegcap.sim.device.chip import Chip
from eegcap.sim.device.clock import Clock
from eegcap_fw import protocol
from support import arm
from support.piped_board import PipedBoard

STUBS = Path(__file__).resolve().parents[1] / "micropython" / "stubs.py"
KEY = bytes(range(32))

_HEADER = struct.Struct("<6iI")
_CHIP, _CARD, _NOTIFY, _AWOKE, _ADVERTISE = 1, 2, 3, 4, 5
_CONNECTED, _DISCONNECTED, _WRITTEN, _MTU = 1, 2, 3, 21
_SET_PERIOD, _WEIGH, _CTRL_C = 100, 101, 102
_COMMAND, _CREDIT, _PING = 2, 3, 4
_START, _STOP, _STANDBY = b"\x08", b"\x0a", b"\x04"
_PING_US = 500_000  # as the real host does


class BoardDied(Exception):
    pass


@functools.cache
def _compiled(architecture):
    files = build.build_firmware("esp32s3", architecture)
    return files | {"stubs.mpy": build._compile(STUBS.read_text(), "stubs.py", architecture)}


def machine_code_bytes(architecture):
    """An upper bound: the whole size of each module that holds any."""
    files = _compiled(architecture).items()
    return sum(len(data) for name, data in files if name.startswith("lib/eeg") and data[2] >> 2)


class StubbedBoard(PipedBoard):
    """A context manager. `architecture` is one of mpy-cross's for ARM.

    `main` replaces main.py. `frozen` is an interpreter that was built with firmware/manifest.py.
    Without `counts` it runs faster, and `instructions` stays 0.
    """

    def __init__(
        self,
        folder,
        codes,
        architecture="armv7m",
        rate=250,
        heap=1 << 18,
        frozen=None,
        main=None,
        counts=True,
    ):
        folder.mkdir(exist_ok=True)
        self.card_image = folder / "card.img"
        self.instructions = 0
        self.frames = 0  # that the chip has converted
        self.live = bytearray()
        self.card_bytes = self.card_transfers = self.radio_bytes = self.packets = 0
        super().__init__(folder)
        self._period_us = 1_000_000 // rate
        self._events, self._replies = deque(), bytearray()
        self._counter, self._credit_step, self._session_key = 0, 2, None
        self._reply = self._ping_at = None
        self._now = self._heap = 0
        files = _compiled(architecture) | ({"main.py": main.encode()} if main else {})
        self._write_files(codes, rate, files)
        self._clock = Clock()
        self._parts = {_CHIP: Chip(self._clock), _CARD: Card(self._clock, str(self.card_image))}
        self._select = 0
        for level in (0, 1):  # the stubs have no RESET pin
            self._clock.advance(1_000_000_000)
            self._parts[_CHIP].set_pin("reset", level)
        self._parts[_CHIP].set_pin("cs", 0)
        self._start(heap, frozen, counts)
        try:
            self._run_to_sleep()
            self.stubs_heap = self.heap_used()
        except BoardDied:
            self.__exit__()
            raise

    def _write_files(self, codes, rate, files):
        identity = json.dumps({"name": "stubbed", "key": KEY.hex()}).encode()
        self._install(files | {"identity.json": identity})
        words = np.vstack([np.full(codes.shape[1], 0xC00000), codes]).T.astype(">i4", order="C")
        frames = words.view(np.uint8).reshape(-1, 9, 4)[:, :, 1:].reshape(-1, 27)
        np.pad(frames, ((0, 0), (1, 0))).tofile(self._folder / "frames")
        cards.create_image(self.card_image)
        cards.put_file(self.card_image, "SETTINGS.TXT", b"rate = %d\n" % rate)
        (self._folder / "keys").write_bytes(b"\x03")

    def _start(self, heap, frozen, counts):
        folder = self._folder
        (folder / "count").write_bytes(bytes(8))
        command = arm.command(folder / "count" if counts else None, frozen)
        with (folder / "keys").open() as keys:
            self._boot(command, heap, ("flash", "frames", "count"), keys)

    def __exit__(self, *error):
        super().__exit__()
        self._parts[_CARD].close()

    def heap_used(self):
        """Bytes that are live."""
        return self._weigh(True)

    def allocated(self):
        """All bytes ever asked for, even those freed at once, such as a call's big frame."""
        return self._weigh(False)

    def _weigh(self, live):
        self._events.appendleft((_WEIGH, live, b""))
        self._step()
        return self._heap

    def stall_card(self, seconds):
        self._parts[_CARD].stall(int(seconds * 1e9))

    def run_to_frame(self, frame):
        began = self._now
        while self.frames < frame:
            self._step()
            if self._now - began > 5_000_000 + frame * self._period_us:
                raise BoardDied("it does not record:\n" + self.console)

    def stop(self):
        """Press Ctrl-C, and wait for the end."""
        try:
            while True:
                self._events.append((_CTRL_C, 0, b""))
                while self._events:
                    self._step()
                self._step()
        except BoardDied:
            if self._process.wait() or "eegcap stopped" not in self.console:
                raise

    def connect(self, mtu=247):
        self._events += [(_CONNECTED, 0, b""), (_MTU, mtu, b"")]
        hello = self.ask(op="hello", nonce=bytes(16).hex())
        self._credit_step = hello["credit_step"]
        nonces = bytes(16) + bytes.fromhex(hello["nonce"])
        self.ask(op="auth", proof=wire.digest(KEY, protocol.HOST_PROOF + nonces).hex())
        self._session_key = wire.digest(KEY, protocol.SESSION_KEY + nonces)
        self._ping_at = self._now

    def disconnect(self):
        self._session_key = self._ping_at = None
        self._events.append((_DISCONNECTED, 0, b""))
        self._advertises, began = False, self._now
        while self._events or not self._advertises:  # no host can connect before that
            self._step()
            if self._now - began > 1_000_000:
                raise BoardDied("it does not advertise:\n" + self.console)

    def ask(self, **document):
        self._counter += 1
        self._reply, deadline = None, self._now + 5_000_000
        command = wire.encode_command(document, self._counter, self._session_key)
        self._events += [(_WRITTEN, _COMMAND, piece) for piece in wire.split_command(command, 244)]
        while self._reply is None and self._now < deadline:
            self._step()
        if self._reply is None or "error" in self._reply:
            raise BoardDied(f"{document['op']} got {self._reply}:\n{self.console}")
        return self._reply

    def _step(self):
        """The firmware is asleep. Hand it one event or wake it, and run it until it sleeps."""
        if self._ping_at is not None and self._now >= self._ping_at:
            self._ping_at = self._now + _PING_US
            self._events.append((_WRITTEN, _PING, b""))
        kind, number, data = self._events.popleft() if self._events else (0, 0, b"")
        self._output.write(struct.pack("<3i", kind, number, len(data)) + data)
        self._run_to_sleep()

    def _run_to_sleep(self):
        while header := self._input.read(_HEADER.size):
            kind, length, now, select, self.frames, self._heap, work = _HEADER.unpack(header)
            passed = (now - self._now) % 2**30
            self._clock.advance(1000 * passed)
            self._now += passed
            if kind == _AWOKE:
                self.instructions += (work - self.instructions) % 2**32
                return
            data = self._input.read(length)
            if kind == _CARD:
                self.card_transfers, self.card_bytes = (
                    self.card_transfers + 1,
                    self.card_bytes + length,
                )
            if kind == _ADVERTISE:
                self._advertises = True
            elif kind == _NOTIFY:
                self.radio_bytes += length
                self._hear(wire.Packet.parse(data))
            else:
                self._output.write(self._transfer(kind, select, data))
        raise BoardDied(self.console)

    def _transfer(self, kind, select, sent):
        part = self._parts[kind]
        self._clock.advance(100_000 if kind == _CHIP else 0)
        if kind == _CARD and select != self._select:
            self._select = select
            part.set_pin("cs", select & 1)
        if kind == _CHIP and sent in (_START, _STOP, _STANDBY):
            self._events.append((_SET_PERIOD, self._period_us if sent == _START else 0, b""))
        starting = kind == _CARD and not part._started
        baudrate = 3_000_000 if kind == _CHIP else 400_000 if starting else 12_000_000
        bus = SimpleNamespace(baudrate=baudrate, polarity=0, phase=int(kind == _CHIP))
        received = bytearray(b"\xff" * len(sent))
        part.exchange(bus, sent, received)
        self._clock.advance(len(sent) * 8_000_000_000 // baudrate)
        return received

    def _hear(self, packet):
        self.packets += 1
        if self.packets % self._credit_step == 0:
            self._events.append((_WRITTEN, _CREDIT, b""))
        if packet.kind == protocol.KIND_LIVE:
            self.live += packet.payload
        elif packet.kind == protocol.KIND_REPLY:
            self._replies += packet.payload
            if packet.label & protocol.REPLY_LAST:
                self._reply = json.loads(self._replies)
                self._replies.clear()
