"""Our end of a serial port: a new pseudo-terminal, or one end of a null modem."""

import asyncio
import os
import sys
from contextlib import suppress
from typing import Protocol

from eegcap.errors import EegcapError
from eegcap.extras import import_extra

_POLL_SECONDS = 0.02
_BAUD = 115_200


class Port(Protocol):
    path: str

    async def read(self) -> bytes:
        """The next bytes from the program, or none when it has closed the port."""

    async def write(self, data: bytes) -> None:
        """Waits while the program is behind."""

    def discard(self) -> None:
        """Drop what the program has not read."""

    def close(self) -> None: ...


def check_pseudo_terminals() -> None:
    if sys.platform == "win32":
        raise EegcapError(
            "Windows can't make a serial port: make a pair with com0com, pass one as --serial, "
            "and open the other in your program"
        )


class PseudoTerminal:
    path: str
    _near: int
    _in_use: bool
    _unsent: bytes

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise NotImplementedError
        import tty

        self._near, far = os.openpty()
        self.path = os.ttyname(far)
        tty.setraw(far)
        os.close(far)  # so that we can tell when a program closes it
        os.set_blocking(self._near, False)
        self._in_use = False
        self._unsent = b""

    async def read(self) -> bytes:
        while True:
            try:
                data = os.read(self._near, 4096)
            except BlockingIOError:
                await self._until_readable()
                continue
            except OSError:  # nobody has it open
                data = b""
            if data or self._in_use:
                self._in_use = bool(data)
                return data
            await asyncio.sleep(_POLL_SECONDS)  # no event tells of its being opened

    async def write(self, data: bytes) -> None:
        self._unsent = data
        while self._unsent:
            with suppress(OSError):  # it is full, or `read` is about to find it closed
                self._unsent = self._unsent[os.write(self._near, self._unsent) :]
            if self._unsent:
                # Not at once when there is room: a program that has just opened the port empties
                # it and sends a reset, and must not get old packets before our answer.
                await asyncio.sleep(_POLL_SECONDS)

    def discard(self) -> None:
        if sys.platform == "win32":
            raise NotImplementedError
        import termios

        self._unsent = b""
        with suppress(OSError, termios.error):  # a program may have taken it for itself alone
            far = os.open(self.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                termios.tcflush(far, termios.TCIFLUSH)
            finally:
                os.close(far)

    def close(self) -> None:
        os.close(self._near)

    async def _until_readable(self) -> None:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._near, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(self._near)


class NullModem:
    """A port that exists, such as one of a com0com pair. It can't tell who has the other open."""

    def __init__(self, path: str) -> None:
        serial = import_extra("serial", "serial")
        self.path = path
        try:
            self._port = serial.Serial(path, _BAUD, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            raise EegcapError(
                f"the serial port {path} can't be opened: check its name, and close any other "
                "program that has it"
            ) from error
        self._writing = False

    async def read(self) -> bytes:
        try:
            while not (data := self._port.read(4096)):
                await asyncio.sleep(_POLL_SECONDS)
        except OSError as error:
            raise self._gone() from error
        return bytes(data)

    async def write(self, data: bytes) -> None:
        self._writing = True
        try:
            await asyncio.to_thread(self._port.write, data)
        except OSError as error:
            raise self._gone() from error
        self._writing = False

    def discard(self) -> None:
        self._port.reset_output_buffer()

    def close(self) -> None:
        if self._writing:
            self._port.cancel_write()
        self._port.close()

    def _gone(self) -> EegcapError:
        return EegcapError(f"the serial port {self.path} has gone: plug it in, and start again")
