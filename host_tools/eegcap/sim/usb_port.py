"""The virtual board's USB serial port: a pty that outlives the board's resets.

MicroPython's own REPL runs on a second pty behind it. In between we do what a board's USB code
does and the unix port's doesn't: turn Ctrl-C into an interrupt, and newlines into CR LF.
"""

import asyncio
import os
import re
import tty
from collections.abc import Callable
from contextlib import suppress

_CTRL_A = b"\x01"
_CTRL_C = b"\x03"
_MOUNT_REQUEST = b"\x18"  # begins a binary exchange of `mpremote mount`
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_PROMPT = re.compile(rb"(?:(?:^|\n)(?:>>>|\.\.\.|===) [^\n]*|(?:\x04|to exit\r\n)>)\Z")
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
    def __init__(self, on_interrupt: Callable[[], None]) -> None:
        self._on_interrupt = on_interrupt
        self._user = _Pty(self._from_user)
        self._board: _Pty | None = None
        self.path = os.ttyname(self._user.far)
        self.console = bytearray()  # the end of all that the board has printed
        self.raw_mode = False
        self._tail = b""
        self._ctrl_c_interrupts = True
        self._binary = False
        self._resuming_raw_mode = False
        self._held = b""

    def attach(self, resume_raw_mode: bool) -> int:
        """The terminal for a new interpreter."""
        self.detach()
        self._board = _Pty(self._from_board)
        self._tail = b""
        self._ctrl_c_interrupts = True
        self._binary = self.raw_mode = False
        self._resuming_raw_mode = resume_raw_mode
        return self._board.far

    def detach(self) -> None:
        if self._board:
            self._board.drain()
            self._board.close()
            self._board = None

    def close(self) -> None:
        self.detach()
        self._user.close()

    def print(self, text: bytes) -> None:
        self.console += text
        del self.console[:-_CONSOLE_BYTES]
        self._user.write(text)

    def at_prompt(self) -> bool:
        if self._board:
            self._board.drain()
        return bool(_PROMPT.search(self._tail))

    def set_interrupt_key(self, interrupts: bool) -> None:
        if self._board:
            self._board.drain()  # what was printed before the change
        self._ctrl_c_interrupts = interrupts
        self._binary = False

    def type(self, data: bytes) -> None:
        self._from_user(data)

    def _from_user(self, data: bytes) -> None:
        if self._resuming_raw_mode:
            self._held += data
        elif self._board:
            if _CTRL_C in data and self._ctrl_c_interrupts and not self.at_prompt():
                data = data.replace(_CTRL_C, b"")
                self._on_interrupt()
            self._board.write(data)

    def _from_board(self, data: bytes) -> None:
        before = self._tail
        recent = before + data
        self._tail = recent[-1024:]
        if self._resuming_raw_mode:
            # A board comes out of a soft reset in the mode that it went in with.
            if self._board and self._tail.endswith(b">>> "):
                self._resuming_raw_mode = False
                held, self._held = self._held, b""
                self._board.write(_CTRL_A + held)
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
