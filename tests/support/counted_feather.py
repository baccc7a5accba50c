"""The Feather's firmware as `deploy` compiles it, on 32-bit ARM, with time from its instructions.

MicroPython stands in for CircuitPython, whose calls keep their frames off the heap. A locked heap
imitates that, and turns any allocation into an error.
"""

import json
import struct
from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import eegcap
from eegcap import boards, cards
from eegcap.deploy import build
from eegcap.link.protocol import wire
from eegcap.sim.device.card import Card
from eegcap.sim.device.chip import Chip
from eegcap.sim.device.clock import Clock
from eegcap.sim.device.cpu import CYCLES_PER_INSTRUCTION
from eegcap.sim.device.nordic_registers import Registers
from eegcap.sim.device.nordic_sleep import split_sleep
from eegcap_fw import protocol
from support import arm
from support.piped_board import PipedBoard
from support.stubbed_board import KEY, BoardDied

BOARD = boards.load_board("feather_nrf52840")
STUBS = Path(__file__).resolve().parents[1] / "micropython" / "feather_stubs.py"

_REQUEST = struct.Struct("<40s20s4i")
_LOCK_HEAP, _UNLOCK_HEAP, _CTRL_C = 1, 2, 3
_INSTRUCTION_NS = 1000 * CYCLES_PER_INSTRUCTION / BOARD.CPU_MHZ
# Estimates of what the runtime's C takes.
_CALL_NS, _TRANSFER_NS, _NOTIFY_NS = 3000, 10_000, 100_000
_EVENT_NS, _PING_NS = 30_000_000, 500_000_000


@dataclass
class Counted:
    """For each frame."""

    instructions: float
    radio_bytes: float
    packets: float
    load: float  # the share of the time outside `time.sleep`
    awake: float  # with the spinning inside it


def count(folder, codes, main=None):
    """Stream `codes` at 250 SPS with the heap locked, and check the card against them."""
    with CountedFeather(folder, codes, main) as board:
        board.run_to_frame(100)
        board.connect()
        board.run_to_frame(board.chip.index + 750)
        board.order = _LOCK_HEAP
        before = board.totals()
        board.run_to_frame(codes.shape[1] - 100)
        frames, instructions, radio_bytes, packets, time, resting, asleep = board.totals() - before
        board.stop()
    recording = eegcap.read(board.card_image)
    expected = np.tile(codes, 2)[:, : recording.samples]
    if recording.gaps or not np.array_equal(recording.codes(), expected):
        raise BoardDied(
            f"the card is not the input: {recording.metadata['gap_causes']}\n{board.console}"
        )
    if radio_bytes < 24 * (frames - 50) or "goes on after" in board.console:
        raise BoardDied("it did not keep streaming:\n" + board.console)
    each = (instructions / frames, radio_bytes / frames, packets / frames)
    return Counted(*each, 1 - resting / time, 1 - asleep / time)


class _DmaBuffer:
    """Keeps what DMA writes, until the next reply takes it to the firmware."""

    def __init__(self, size):
        self.size, self.pieces = size, []

    def __len__(self):
        return self.size

    def __setitem__(self, index, data):
        self.pieces.append(struct.pack("<2H28s", index.start, len(data), data))


class CountedFeather(PipedBoard):
    def __init__(self, folder, codes, main=None):
        super().__init__(folder)
        self.card_image = folder / "card.img"
        self._write_files(main)
        words = np.ascontiguousarray(codes.T).astype(">i4")
        frames = words.view(np.uint8).reshape(-1, 8, 4)[:, :, 1:]
        self.clock = Clock()
        self.chip = Chip(
            self.clock,
            source=lambda index: frames[index % len(frames)].tobytes(),
            source_rate=250,
            source_gains=[24] * 8,
        )
        self.chip.on_drdy = self._drdy_fell
        self._card = Card(self.clock, str(self.card_image))
        self._buses = {
            pins["sck"]: SimpleNamespace(part=part, baudrate=0, polarity=0, phase=phase)
            for pins, part, phase in (
                (BOARD.CHIP_BUS, self.chip, 1),
                (BOARD.CARD_BUS, self._card, 0),
            )
        }
        self._registers, self._dma_buffer = Registers(self.clock, self._die), _DmaBuffer(0)
        self._registers.second_bus = self._buses[BOARD.CARD_BUS["sck"]]
        self._registers.exchange = lambda sent: self._exchange(BOARD.CHIP_BUS["sck"], sent)
        self.order = self._edges = self._work = self._instructions = 0
        self._radio_bytes = self._packets = self._resting_ns = self._asleep_ns = 0
        self._advertising = self._connected = False
        self._written, self._on_air, self._replies = defaultdict(deque), [], b""
        self._reply = self._session_key = self._ping_at = None
        self._counter, self._credit_step = 0, 2
        self._connection_event()
        self._boot(arm.command(folder / "count"), "180K", ("flash", "count"))

    def _write_files(self, main):
        files = build.build_firmware(BOARD.NAME)
        files = {name: b"M" + data[1:] if ".mpy" in name else data for name, data in files.items()}
        files["stubs.mpy"] = build._compile(STUBS.read_text(), "stubs", "armv7m")
        files["identity.json"] = json.dumps({"name": "counted", "key": KEY.hex()}).encode()
        self._install(files | ({"main.py": main.encode()} if main else {}))
        cards.create_image(self.card_image)

    def __exit__(self, *error):
        super().__exit__()
        self._card.close()

    def totals(self):
        radio, times = (self._radio_bytes, self._packets), (self._resting_ns, self._asleep_ns)
        return np.array([self._edges, self._instructions, *radio, self.clock.now, *times], float)

    def run_to_frame(self, frame):
        self._run_until(lambda: self.chip.index >= frame, 30 + frame / 250)

    def connect(self):
        self._advertising, self._connected = False, True
        hello = self._ask(op="hello", nonce=bytes(16).hex())
        self._credit_step, nonces = hello["credit_step"], bytes(16) + bytes.fromhex(hello["nonce"])
        self._ask(op="auth", proof=wire.digest(KEY, protocol.HOST_PROOF + nonces).hex())
        self._session_key = wire.digest(KEY, protocol.SESSION_KEY + nonces)
        self._ping_at = self.clock.now
        self._ask(op="stream", on=True)

    def stop(self):
        for self.order in (_UNLOCK_HEAP, _CTRL_C):
            self._step()
        try:
            self._run_until(lambda: False, 10)
        except BoardDied:
            if "eegcap stopped" not in self.console:
                raise

    def _ask(self, **document):
        self._counter, self._reply = self._counter + 1, None
        command = wire.encode_command(document, self._counter, self._session_key)
        self._written[protocol.COMMAND_UUID] += wire.split_command(command, 244)
        self._run_until(lambda: self._reply, 5)
        return self._reply

    def _die(self, cause):
        raise BoardDied(f"{cause}\n{self.console}")

    def _run_until(self, is_done, seconds):
        deadline = self.clock.now + seconds * 1e9
        while not is_done():
            self._step()
            if self.clock.now > deadline:
                self._die("it does not answer")

    def _step(self):
        """Serve one call."""
        request = self._input.read(_REQUEST.size) or self._die("it has ended")
        part, call, number, sent_bytes, room, work = _REQUEST.unpack(request)
        instructions, self._work = (work - self._work) % 2**28, work
        self._instructions += instructions
        self.clock.advance(int(instructions * _INSTRUCTION_NS) + _CALL_NS)
        part, call = part.rstrip(b"\0").decode(), call.rstrip(b"\0").decode()
        sent, data = self._input.read(sent_bytes), b""
        if part in self._buses:
            answer, data = 0, self._use_bus(part, call, number, sent, room)
        elif call == "readinto":
            data = self._written[part].popleft() if self._written[part] else b""
            answer = len(data)
        else:
            answer = int(self._answer(part, call, number, sent) or 0)
        pieces, self._dma_buffer.pieces = self._dma_buffer.pieces, []
        reply = struct.pack("<iHBB", answer, len(data), self.order, len(pieces))
        self._output.write(reply + data + b"".join(pieces))
        self.order = 0

    def _answer(self, part, call, number, sent):
        if call == "sleep":
            asleep, spinning = split_sleep(number, _INSTRUCTION_NS)
            self._asleep_ns += asleep
            self._resting_ns += asleep + spinning
            self.clock.advance(asleep + spinning)
        elif call == "delay_us":
            self.clock.advance(1000 * number)
        elif call == "watch":
            self._registers.watch_pin(part == BOARD.CHIP_DRDY)
        elif call == "peek":
            return self._registers.read(int(part, 16))
        elif call == "poke":
            self._registers.write(int(part, 16), int.from_bytes(sent, "little"))
        elif call == "advertise":
            self._advertising = number
        elif call == "disconnect":
            self._connected = False
        elif part == protocol.DATA_UUID:
            self._on_air.append(sent)
            self.clock.advance(_NOTIFY_NS)
        elif call == "set" and part in (BOARD.CHIP_CS[0], BOARD.CHIP_RESET):
            self.chip.set_pin("reset" if part == BOARD.CHIP_RESET else "cs", number)
        elif call == "set" and part == BOARD.CARD_CS:
            self._card.set_pin("cs", number)
        return {
            "ticks_ms": self.clock.now * 1024 // 10**9 * 1000 // 1024,
            "count": self._edges,
            "advertising": self._advertising,
            "connected": self._connected,
            "voltage": 3,  # whole, since only CircuitPython's floats allocate nothing
            "get": 43_000,
        }.get(call)

    def _use_bus(self, name, call, number, sent, room):
        bus = self._buses[name]
        if call == "configure":
            bus.baudrate = max(125_000 << n for n in range(7) if 125_000 << n <= number)
            return b""
        sent = sent or bytes([number]) * room
        answer, duration = self._exchange(name, sent)
        if bus.part is self.chip:
            if room > 2000:
                self._dma_buffer = _DmaBuffer(room)
            received = self._dma_buffer if room > 2000 else bytes(room)
            self._registers.note_transfer(sent, received, duration)
        self.clock.advance(duration + _TRANSFER_NS)
        return answer[:room]

    def _exchange(self, name, sent):
        bus, answer = self._buses[name], bytearray(b"\xff" * len(sent))
        bus.part.exchange(bus, sent, answer)
        return bytes(answer), len(sent) * 8_000_000_000 // bus.baudrate

    def _drdy_fell(self):
        self._edges += 1
        self._registers.drdy_fell()

    def _connection_event(self):
        self.clock.call_at(self.clock.now + _EVENT_NS, self._connection_event)
        if self._ping_at is not None and self.clock.now >= self._ping_at:
            self._ping_at += _PING_NS
            self._written[protocol.PING_UUID].append(b"\0")
        while self._on_air:
            self._radio_bytes += len(self._on_air[0])
            packet, self._packets = wire.Packet.parse(self._on_air.pop(0)), self._packets + 1
            if self._packets % self._credit_step == 0:
                self._written[protocol.CREDIT_UUID].append(b"\0")
            if packet.kind == protocol.KIND_REPLY:
                self._replies += packet.payload
                if packet.label & protocol.REPLY_LAST:
                    self._reply, self._replies = json.loads(self._replies), b""
