"""A board's raw REPL, through mpremote, with errors that say what to do."""

import ast
import errno
import io
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from eegcap.errors import EegcapError
from eegcap.extras import import_extra

PATIENCE_SECONDS = 20  # of silence; formatting a board's flash at its first boot takes several
_GREETING_SECONDS = 4
_GREETINGS = 4
_END = b"\x04"
_WINDOW_TITLE = re.compile(rb"\x1b\]0;.*?\x1b\\")  # CircuitPython sets it, with no line end
_SET_CLOCK = """\
import sys, time
time.sleep({wait:.3f})
if sys.implementation.name == "circuitpython":
    import rtc
    rtc.RTC().datetime = time.struct_time({moment})
else:
    import machine
    machine.RTC().datetime({machine_moment})
"""


class NoAnswer(EegcapError):
    """The port opened, but no REPL is behind it."""


class BoardError(EegcapError):
    """Code raised an exception on the board."""

    def __init__(self, traceback: str) -> None:
        self.exception = (traceback.strip().splitlines() or ["an exception"])[-1]
        super().__init__(f"the board reported {self.exception}: reset it and try again")


class RawRepl:
    def __init__(self, transport: Any) -> None:
        self._transport = transport
        self._serial = transport.serial

    def run(self, code: str) -> bytes:
        """What the code prints."""
        output, error = self._transport.exec_raw(code, timeout=PATIENCE_SECONDS)
        if error:
            raise BoardError(error.decode(errors="replace"))
        return output

    def evaluate(self, expression: str) -> Any:
        return self.printed_value(f"print(repr({expression}))")

    def printed_value(self, code: str) -> Any:
        """The literal that the code prints as its last line."""
        lines = self.run(code).decode(errors="replace").splitlines()
        try:
            return ast.literal_eval(lines[-1])
        except (IndexError, SyntaxError, ValueError) as error:
            raise EegcapError("the board's answer came garbled: try another cable") from error

    def lines(self, code: str) -> Iterator[bytes]:
        """What the code prints, as it comes. mpremote reads a byte at a time, which is slow."""
        self._transport.exec_raw_no_follow(code)
        received = b""
        while received.count(_END) < 2:
            received += self._read()
            output, end, rest = received.partition(_END)
            *lines, unfinished = output.split(b"\n")
            received = unfinished + end + rest
            yield from (line.rstrip(b"\r") for line in lines)
        _, error, prompt = received.split(_END, 2)
        if prompt:
            self._serial.write(b"\x01")  # for another, since mpremote expects to read it
        if error:
            raise BoardError(error.decode(errors="replace"))

    def restart(self) -> None:
        """Leave the raw REPL and run main.py, as after power-on but knowing the time."""
        self._tell_time()
        self._transport.exit_raw_repl()
        self._serial.write(_END)
        self._transport.read_until(1, b"soft reboot\r\n", timeout_overall=PATIENCE_SECONDS)

    def console_until(self, *endings: bytes) -> str:
        """What the board prints, up to a line that starts with one of these, or for a while."""
        printed = b"\n"
        deadline = time.monotonic() + PATIENCE_SECONDS
        with suppress(TimeoutError):
            while time.monotonic() < deadline and not any(b"\n" + e in printed for e in endings):
                printed = _WINDOW_TITLE.sub(b"", printed + self._read())
        return printed.decode(errors="replace")

    def _tell_time(self) -> None:
        """The board's own clock outlasts a soft reset. It is set in whole seconds, of UTC."""
        now = time.time()
        moment = time.gmtime(int(now) + 1)
        code = _SET_CLOCK.format(
            wait=1 - now % 1,
            moment=tuple(moment),
            machine_moment=(*moment[:3], moment.tm_wday, *moment[3:6], 0),
        )
        # A board with no clock, or one cut off within a command, must restart all the same.
        with suppress(BoardError, import_extra("mpremote.transport", "deploy").TransportError):
            self.run(code)

    def _read(self) -> bytes:
        if data := self._serial.read(self._serial.in_waiting or 1):
            return data
        raise TimeoutError


@contextmanager
def open_repl(port: str) -> Iterator[RawRepl]:
    """Stop the board's program, which closes a recording, and start from a soft reset."""
    serial_transport = import_extra("mpremote.transport_serial", "deploy")
    lost = serial_transport.TransportError
    try:
        transport = serial_transport.SerialTransport(port, timeout=_GREETING_SECONDS)
    except (lost, ValueError) as error:
        raise EegcapError(_why_closed(port)) from error
    try:
        transport.serial.write_timeout = PATIENCE_SECONDS
        if not any(_greet(transport, lost) for _ in range(_GREETINGS)):
            raise NoAnswer(
                f"no MicroPython or CircuitPython answers on {port}: reset the board, "
                "or install one with `eegcap deploy --image FILE`"
            )
        transport.serial.timeout = PATIENCE_SECONDS
        yield RawRepl(transport)
    except (lost, OSError) as error:
        if isinstance(error, OSError) and (error.filename or error.errno == errno.ENOSPC):
            raise  # a file of this computer's
        raise EegcapError(
            f"the board on {port} stopped answering: plug it in again and repeat the command"
        ) from error
    finally:
        with suppress(OSError):
            if transport.in_raw_repl:
                transport.serial.write(b"\x03")
                transport.exit_raw_repl()
            transport.close()
        transport.serial.close()


def _greet(transport: Any, lost: type[Exception]) -> bool:
    """One try may not do: opening the port resets some boards, which then miss the Ctrl-C."""
    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints what it got instead
            transport.enter_raw_repl(timeout_overall=_GREETING_SECONDS)
    except lost:
        return False
    return True


def _why_closed(port: str) -> str:
    if os.name == "posix" and "://" not in port:
        if not os.path.exists(port):
            return f"there is no port {port}: plug the board in; `mpremote devs` lists the ports"
        if not os.access(port, os.R_OK | os.W_OK):
            return (
                f"you may not use {port}: join the group that owns it (dialout), then log in anew"
            )
    return f"{port} won't open as a serial port: check its name, and close any program that uses it"
