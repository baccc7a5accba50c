"""The firmware's `Port` on Linux. DRDY is polled, and each sleep wakes for it."""

import ctypes
import gc
import hashlib
import os
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from eegcap.linux.folder import Folder
from eegcap.linux.header import EDGE_PERIOD, ChipBus, EdgeCounter, Lines
from eegcap.linux.listener import SocketRadio, listen

RECORDINGS = "recordings"

_FREE_BYTES = 1 << 24  # no limit that the firmware could meet
_UNSYNCHRONISED = 5  # TIME_ERROR


def clock_state() -> int:
    """The kernel's. A `struct timex` of zeros changes nothing."""
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))


class LinuxPort:
    EDGE_PERIOD = EDGE_PERIOD
    KEEPS_PAGES = True
    MOST_LOG_BYTES = 256 * 1024
    polled = True

    def __init__(self, board: SimpleNamespace, folder: Path) -> None:
        self.board = board
        self.identity = folder / "identity.json"
        self.interrupted = False
        self.period_us = 4000
        self._saved = folder / "settings.json"
        self._lines = lines = Lines()
        self._edges = EdgeCounter(lines.falling_edges(board.CHIP_DRDY))
        lines.output(board.CHIP_PWDN, 1)
        lines.output(board.CHIP_START, 0)
        self.chip_reset = lines.output(board.CHIP_RESET, 1)
        self.set_led = lines.output(board.LED, 0) or bool
        self.chip_bus = ChipBus()
        self.chip_selects = [self.chip_bus.select]
        self.card_bus = Folder(folder / RECORDINGS)
        self._server = listen(board.LISTEN)
        self._radio: SocketRadio | None = None
        self._handler: Callable[[object], object] | None = None
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: setattr(self, "interrupted", True))

    def close(self) -> None:
        self._server.close()
        self._lines.release()

    def capture(self, handler: Callable[[object], object] | None) -> None:
        self._handler = handler

    def count_edges(self) -> int:
        return self._edges.count(self.period_us)

    def poll(self) -> None:
        if self._handler:
            self._handler(None)
        else:
            self.count_edges()  # or unread edges would end every sleep

    def ticks_us(self) -> int:
        return time.monotonic_ns() // 1000 & 0x3FFFFFFF

    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000

    def ticks_diff(self, later: int, earlier: int) -> int:
        return later - earlier

    def sleep_us(self, microseconds: int) -> None:
        if microseconds < 2000:
            time.sleep(microseconds / 1e6)
        else:
            self.sleep_ms(microseconds // 1000 + 1)

    def sleep_ms(self, milliseconds: int) -> None:
        end, radio = time.monotonic_ns() + milliseconds * 1_000_000, self._radio
        while True:
            seconds = max(0, end - time.monotonic_ns()) / 1e9
            sockets = radio.sockets() if radio else []
            readable, _, _ = select.select([self._edges.request, *sockets], [], [], seconds)
            self.poll()
            if radio:
                radio.serve(readable)
            if time.monotonic_ns() >= end:
                return

    pause_ms = sleep_ms

    def take_charge(self) -> None:
        gc.freeze()  # so that a collection looks only at what is made from here on

    def hand_back(self) -> None:
        """There is no prompt to go back to."""

    def feed_watchdog(self) -> None:
        """systemd's, if that has started us."""
        if sys.platform == "linux" and (address := os.environ.get("NOTIFY_SOCKET")):
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
                systemd.setblocking(False)
                systemd.sendto(b"WATCHDOG=1", "\0" + address[1:] if address[0] == "@" else address)

    def collect(self) -> None:
        """CPython frees garbage as it goes."""

    def free_heap(self) -> int:
        return _FREE_BYTES

    def load(self, module: str) -> None:
        __import__(module)

    def utc_seconds(self) -> int:
        """Until it reaches a time server, a Pi counts on from when it was last switched off."""
        return int(time.time()) if 0 <= clock_state() < _UNSYNCHRONISED else 0

    def sha256(self, data: bytes) -> Any:
        return hashlib.sha256(data)

    def close_volume(self) -> None:
        """A folder is not mounted."""

    def load_saved(self) -> bytes:
        try:
            return self._saved.read_bytes()
        except OSError:
            return b""

    def store_saved(self, data: bytes) -> None:
        with (new := self._saved.with_suffix(".new")).open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        new.replace(self._saved)

    def open_radio(self, name: str, inbox: Any) -> SocketRadio:
        self._radio = SocketRadio(self._server, inbox)
        host, port = self._server.getsockname()[:2]
        print(f"cap: tcp://{f'[{host}]' if ':' in host else host}:{port}", flush=True)
        return self._radio
