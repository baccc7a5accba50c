"""What the Linux port asks of the kernel: time, GPIO lines, spidev and the disk."""

import errno
import glob
import os
import select
import signal
import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import nullcontext
from types import SimpleNamespace
from typing import Any

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.linux import folder, port
from eegcap.sim.device.clock import NEVER
from eegcap.sim.device.world import World
from eegcap.sim.interpreter import NEEDS_POSIX

if sys.platform == "win32":
    raise EegcapError(NEEDS_POSIX)

# Estimates, for a Pi 4.
_CALL_NS = 15_000  # with the Python that leads up to it
_TRANSFER_NS = 100_000
_TELLING_NS = 300_000  # from an edge until the kernel's thread has queued its event
_DISK_NS = 2_000_000
_SELECT_HOLD_NS = 5000

_QUEUED_EVENTS = 16  # then the oldest is dropped
_CHIP_PATH = "/dev/gpiochip0"
_real_select, _real_ns = select.select, time.monotonic_ns


class LinuxWorld(World):
    def __init__(self, config: dict[str, Any]) -> None:
        self.disk_busy_until = self.disk_out_until = self.disk_full_until = 0
        super().__init__(config | {"card": None, "heap": None})
        self.press_ctrl_c = lambda: signal.raise_signal(signal.SIGINT)

    def inject(self, kind: str, duration: Any) -> None:
        until = NEVER if duration is None or kind == "chip" else self.clock.now + duration
        if kind == "card-stall":
            self.disk_busy_until = until
        elif kind in ("card-out", "card-reject"):
            self.disk_out_until = until
        elif kind == "card-full":
            self.disk_full_until = until
        else:
            super().inject(kind, duration)


class Kernel:
    def __init__(self, world: LinuxWorld, real_time: bool) -> None:
        self._world, self._clock = world, world.clock
        self._started_ns = _real_ns() if real_time else None
        self._events: deque[SimpleNamespace] = deque(maxlen=_QUEUED_EVENTS)
        self._watched: object = None
        self._disk_done_at = 0
        world.wiring.on_edge = self._on_edge

    def install(self) -> None:
        """In place of the real one, for this whole process."""
        os.environ.update(BLINKA_FORCEBOARD="RASPBERRY_PI_4B", BLINKA_FORCECHIP="BCM2XXX")
        os.environ.pop("NOTIFY_SOCKET", None)
        line = import_extra("gpiod", "linux").line
        info = SimpleNamespace(get_info=lambda: SimpleNamespace(label="pinctrl-bcm2711"))
        gpiod: Any = sys.modules["gpiod"]
        gpiod.Chip = lambda path: nullcontext(info)
        gpiod.request_lines = lambda path, consumer, config: self._request(line, config)
        spidev = import_extra("Adafruit_PureIO.spi", "linux")
        real_glob, real_statvfs = glob.glob, os.statvfs
        stand_ins: dict[Any, dict[str, Any]] = {
            glob: {"glob": lambda p, **o: [_CHIP_PATH] if "gpiochip" in p else real_glob(p, **o)},
            os: {"statvfs": lambda path: self._space(real_statvfs(path))},
            time: {"monotonic_ns": self._now, "sleep": self._sleep},
            spidev: {"SPI": lambda device: _SpiDevice(self._world)},
            select: {"select": self._select},
            port: {"clock_state": lambda: 0},  # it has reached a time server
            folder: {"ThreadPoolExecutor": lambda _: SimpleNamespace(submit=self._use_disk)},
        }
        for module, names in stand_ins.items():
            vars(module).update(names)

    def _now(self) -> int:
        self._clock.advance(_CALL_NS)
        return self._clock.now

    def _sleep(self, seconds: float) -> None:
        self._clock.advance(_CALL_NS + round(seconds * 1e9))

    def _on_edge(self) -> None:
        event = SimpleNamespace(line_seqno=self._world.wiring.edges, timestamp_ns=self._clock.now)
        self._clock.call_at(self._clock.now + _TELLING_NS, lambda: self._events.append(event))

    def _await_edge(self, seconds: float) -> bool:
        clock, end = self._clock, self._now() + round(seconds * 1e9)
        while not self._events and clock.now < end:
            step = max(0, min(clock.next_due, end) - clock.now)
            self._world.cpu.asleep_ns += step
            clock.advance(step)
        return bool(self._events)

    def _select(self, waited_for: list[Any], _w: Any, _e: Any, seconds: float) -> tuple[Any, ...]:
        edge = [self._watched] if self._await_edge(min(seconds, 0.004)) else []
        ahead_ns = self._clock.now + self._started_ns - _real_ns() if self._started_ns else 0
        sockets = [each for each in waited_for if each is not self._watched]
        return edge + _real_select(sockets, [], [], max(0, ahead_ns) / 1e9)[0], [], []

    def _request(self, line: Any, config: dict[int, Any]) -> SimpleNamespace:
        ((number, settings),) = config.items()
        request = SimpleNamespace(release=lambda: None)
        if settings.direction == line.Direction.OUTPUT:
            drive = self._world.wiring.output(number)
            request.set_value = lambda _, value: drive(value == line.Value.ACTIVE)
            request.set_value(number, settings.output_value)
        elif (number, settings.edge_detection) == (self._world.board.CHIP_DRDY, line.Edge.FALLING):
            request.wait_edge_events = self._await_edge
            request.read_edge_events = lambda: [self._events.popleft() for _ in list(self._events)]
            self._watched = request
        return request

    def _space(self, facts: os.statvfs_result) -> Any:
        full = self._clock.now < self._world.disk_full_until
        return SimpleNamespace(f_bavail=0, f_frsize=1, f_blocks=1 << 30) if full else facts

    def _use_disk(self, work: Callable[[], Any]) -> Future[Any]:
        world, future = self._world, Future[Any]()

        def finish() -> None:
            try:
                if self._clock.now < world.disk_out_until:
                    raise OSError(errno.EIO, os.strerror(errno.EIO))
                if self._clock.now < world.disk_full_until and "write" in work.__qualname__:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                future.set_result(work())
            except OSError as error:
                future.set_exception(error)

        free_at = max(self._clock.now, self._disk_done_at, world.disk_busy_until)
        self._disk_done_at = free_at + _DISK_NS
        self._clock.call_at(self._disk_done_at, finish)
        return future


class _SpiDevice:
    """/dev/spidev0.0, whose driver lowers CE0 for each transfer and for no longer."""

    mode = max_speed_hz = 0

    def __init__(self, world: World) -> None:
        self._clock = world.clock
        self._bus = world.wiring.bus(11, 10, 9)
        self._select = world.wiring.output(8)

    def transfer(self, data: Any) -> list[int]:
        received = bytearray(len(data))
        self.writebytes(data, received)
        return list(received)

    def writebytes(self, data: Any, received: bytearray | None = None) -> None:
        self._bus.polarity, self._bus.phase = divmod(self.mode, 2)
        self._bus.baudrate = self.max_speed_hz
        self._clock.advance(_TRANSFER_NS)
        self._select(0)
        self._bus.transfer(bytes(data), received)
        self._clock.advance(_SELECT_HOLD_NS)
        self._select(1)
