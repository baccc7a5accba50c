"""One run of the board's interpreter, from reset to its end, kept in step with the loop's clock."""

import asyncio
import json
import signal
import socket
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from eegcap.errors import EegcapError
from eegcap.sim.device import lockstep
from eegcap.sim.interpreter import NEEDS_POSIX
from eegcap.sim.radio.peripheral import Peripheral, Record
from eegcap.sim.usb_port import UsbPort
from eegcap.sim.virtual_time import VirtualTimeLoop

if sys.platform == "win32":
    raise EegcapError(NEEDS_POSIX)

import fcntl
import termios

# Code that never touches the hardware never meets us either, and only a signal can stop it.
_SIGNAL_AFTER_SECONDS = 2.0
_PAUSE_SECONDS = 0.25
_START_SECONDS = 10  # for a program that neither advertises nor ends


class BoardProcess:
    def __init__(
        self,
        command: Callable[[int], list[str]],
        peripheral: Peripheral,
        usb: UsbPort,
        terminal: int,
    ) -> None:
        """`command` gives the interpreter's arguments, from the number of the board's socket."""
        self._peripheral = peripheral
        self._usb = usb
        self._loop = asyncio.get_running_loop()
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                command(theirs.fileno()),
                stdin=terminal,
                stdout=terminal,
                stderr=terminal,
                pass_fds=[theirs.fileno()],
                # With the pty as its own terminal, it is hung up on however we end.
                start_new_session=True,
                preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
            )
        self.origin: float | None = None  # the loop's time at the board's time 0
        self.started = asyncio.Event()  # it advertises, or has reached the prompt
        self.main_ended = asyncio.Event()
        self.ended = False
        self._waiting_for_us = False
        self._last_met = self._loop.time()
        self._for_board: list[Record] = []
        self._reports: list[asyncio.Future[dict[str, Any]]] = []
        self._signal: asyncio.TimerHandle | None = None

    def send(self, kind: int, payload: bytes = b"") -> None:
        self._for_board.append((kind, 0, payload))

    async def report(self) -> dict[str, Any]:
        future = self._loop.create_future()
        self._reports.append(future)
        self.send(lockstep.REPORT)
        return await future

    def interrupt(self) -> None:
        if self._signal is None and not self.ended:
            self.send(lockstep.INTERRUPT)
            self._signal = self._loop.call_later(_SIGNAL_AFTER_SECONDS, self._interrupt_by_signal)

    def calm(self) -> None:
        """Forget a Ctrl-C that is still on its way."""
        if self._signal:
            self._signal.cancel()
            self._signal = None
            self._for_board = [each for each in self._for_board if each[0] != lockstep.INTERRUPT]

    def _interrupt_by_signal(self) -> None:
        self.calm()
        if self.origin is None or self._waiting_for_us:
            self.interrupt()  # it is only slow, and will hear
        elif not self._usb.at_prompt():
            self._process.send_signal(signal.SIGINT)

    def kill(self) -> None:
        self._process.kill()

    async def run(self) -> int:
        """Serve the board until it ends, and give its exit status."""
        with self._time_standing_still():
            reader, writer = await asyncio.open_connection(sock=self._socket)
        try:
            while True:
                with self._time_standing_still():
                    header = await reader.readexactly(lockstep.HEADER_SIZE)
                    time, size = struct.unpack(lockstep.HEADER, header)
                    records = lockstep.unpack(await reader.readexactly(size))
                self._waiting_for_us = True
                self._usb.drain()  # what it has printed so far, since virtual time waits for no pty
                await self._wait_for(time)
                writer.write(lockstep.pack(0, await self._answer(records)))
                self._waiting_for_us = False
        except (asyncio.IncompleteReadError, ConnectionError):
            return await asyncio.to_thread(self._process.wait)
        finally:
            self._process.kill()
            self._process.wait()
            writer.close()
            self.ended = True
            self.calm()
            self._refuse_reports()
            self.started.set()
            self.main_ended.set()

    @contextmanager
    def _time_standing_still(self) -> Iterator[None]:
        loop = self._loop
        if not isinstance(loop, VirtualTimeLoop) or self.main_ended.is_set():
            yield
            return
        loop.hold_time()
        try:
            yield
        finally:
            loop.release_time()

    async def _wait_for(self, time: int) -> None:
        now = self._loop.time()
        # The board's time starts when its models are built, and stands still at the prompt.
        paused = self.main_ended.is_set() and now - self._last_met > _PAUSE_SECONDS
        if self.origin is None:
            self._loop.call_later(_START_SECONDS, self.started.set)
        if self.origin is None or paused:
            self.origin = now - time / 1e9
        if (wait := self.origin + time / 1e9 - now) > 0:
            await asyncio.sleep(wait)
        self._last_met = self._loop.time()

    async def _answer(self, records: list[Record]) -> list[Record]:
        for kind, number, payload in records:
            if kind == lockstep.ADVERTISEMENT:
                self.started.set()
            elif kind == lockstep.REPORTED:
                if self._reports and not (future := self._reports.pop(0)).done():
                    future.set_result(json.loads(payload))
            elif kind == lockstep.INTERRUPT_KEY:
                self._usb.set_interrupt_key(bool(number))
            elif kind == lockstep.TYPE_CTRL_C:
                self._usb.type(b"\x03")
            elif kind == lockstep.PROMPT and number:  # its time goes on
                self.started.set()
            elif kind == lockstep.PROMPT:
                self.started.set()
                self.main_ended.set()
                self._refuse_reports()
        answer = await self._peripheral.exchange(records) + self._for_board
        self._for_board = []
        self.calm()
        return answer

    def _refuse_reports(self) -> None:
        while self._reports:
            if not (future := self._reports.pop()).done():
                future.set_exception(EegcapError("the virtual cap has stopped: power-cycle it"))
