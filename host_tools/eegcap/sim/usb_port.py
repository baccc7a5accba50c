"""The virtual board's USB serial port: a pty that outlives the board's resets.

MicroPython's own REPL runs on a second pty behind it. In between we do what a board's USB code
does and the unix port's doesn't: turn Ctrl-C into an interrupt, and newlines into CR LF.
"""

import asyncio
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress

from eegcap.errors import EegcapError
from eegcap.sim.interpreter import NEEDS_POSIX

if sys.platform == "win32":
    raise EegcapError(NEEDS_POSIX)

import termios
import tty

_CTRL_A = b"\x01"
_CTRL_C = b"\x03"
_MOUNT_REQUEST = b"\x18"  # begins a binary exchange of `mpremote mount`
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
# How the output ends while the board reads rather than runs.
_PROMPTS = (
    rb"\n(?:>>>|\.\.\.|===) [^\n]*",
    rb"(?:\x04|to exit\r\n)>",
    rb">R\x01..\x01+",  # raw paste
    rb"CTRL-D to reload\.\n",
)
_PROMPT = re.compile(rb"(?:%b)\Z" % b"|".join(_PROMPTS))
_BARE_NEWLINE = re.compile(rb"(?<!\r)\n")
_KEPT_BYTES = 1 << 20
_CONSOLE_BYTES = 1 << 16


class _Pty:
    """Our end of a pty. What its reader leaves unread is kept up to a limit, then dropped."""

    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        self._near, self.far = os.openpty()  # holding the far end keeps ours from hanging up
        tty.setraw(self.far)
        os.set_blocking(self._near, False)
        self._on_data = on_data
        self._unsent = bytearray()
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._near, self.drain)

    def drain(self) -> None:
        with suppress(BlockingIOError):
            while data := os.read(self._near, 65536):
                self._on_data(data)

    def write(self, data: bytes = b"") -> None:
        self._unsent += data
        del self._unsent[:-_KEPT_BYTES]
        with suppress(BlockingIOError):
            del self._unsent[: os.write(self._near, self._unsent)]
        if self._unsent:
            self._loop.add_writer(self._near, self.write)
        else:
            self._loop.remove_writer(self._near)

    def close(self) -> None:
        self._loop.remove_reader(self._near)
        self._loop.remove_writer(self._near)
        os.close(self._near)
        os.close(self.far)


class UsbPort:
    def __init__(self, on_interrupt: Callable[[], None], on_prompt: Callable[[], None]) -> None:
        self._on_interrupt = on_interrupt
        self._on_prompt = on_prompt
        self._user = _Pty(self.type)
        self._board = _Pty(self._from_board)
        self.path = os.ttyname(self._user.far)
        self.console = bytearray()  # the end of all that the board has printed
        self.raw_mode = False
        self._tail = b""
        self._ctrl_c_interrupts = True
        self._binary = False
        self._hiding_banner = False

    def attach(self, raw_mode: bool) -> int:
        """The terminal for a new interpreter. What was typed ahead waits there for it."""
        self._tail = b""
        self._ctrl_c_interrupts = True
        self._binary = False
        # A board comes out of a soft reset in the mode that it went in with.
        self._hiding_banner = self.raw_mode = raw_mode
        if raw_mode:
            self._board.write(_CTRL_A)
        return self._board.far

    def drain(self) -> None:
        self._board.drain()

    def discard_typed(self) -> None:
        termios.tcflush(self._board.far, termios.TCIFLUSH)

    def close(self) -> None:
        self._board.drain()
        self._board.close()
        self._user.close()

    def print(self, text: bytes) -> None:
        self.console += text
        del self.console[:-_CONSOLE_BYTES]
        self._user.write(text)

    def at_prompt(self) -> bool:
        self._board.drain()
        return bool(_PROMPT.search(self._tail))

    def set_interrupt_key(self, interrupts: bool) -> None:
        self._board.drain()  # what was printed before the change
        self._ctrl_c_interrupts = interrupts
        self._binary = False

    def type(self, data: bytes) -> None:
        if _CTRL_C in data and self._ctrl_c_interrupts and not self.at_prompt():
            data = data.replace(_CTRL_C, b"")
            self._on_interrupt()
        self._board.write(data)

    def _from_board(self, data: bytes) -> None:
        before = self._tail
        recent = before + data
        self._tail = recent[-1024:]
        if _PROMPT.search(self._tail):
            self._on_prompt()
        if self._hiding_banner:
            if _RAW_BANNER in recent:
                self._hiding_banner = False
                self.print(recent[recent.index(_RAW_BANNER) :])
            return
        raw, friendly = recent.rfind(_RAW_BANNER), recent.rfind(b"\n>>> ")
        if raw != friendly:
            self.raw_mode = raw > friendly
        if not self._ctrl_c_interrupts and _MOUNT_REQUEST in data:
            self._binary = True
        if not self._binary:
            data = _BARE_NEWLINE.sub(b"\r\n", data)
            if before.endswith(b"\r") and recent[len(before)] == ord("\n"):
                data = data[1:]
        self.print(data)


class PlainUsbPort(UsbPort):
    """For the emulated board, which has USB code of its own."""

    def __init__(self) -> None:
        super().__init__(lambda: None, lambda: None)

    def type(self, data: bytes) -> None:
        self._board.write(data)

    def _from_board(self, data: bytes) -> None:
        self._tail = (self._tail + data)[-1024:]
        self.print(data)
