"""Ending a long command in order on Ctrl-C, `kill` or a closed terminal."""

import functools
import signal
import sys
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_CONSOLE_GOES = (2, 5, 6)  # Windows's events: closed, logged off, shut down
_CONSOLE_GRACE_SECONDS = 5
_HURRY_SECONDS = 1.5


def exit_on_signals() -> None:
    """`kill` and a closed terminal unwind the command, so that it leaves no half-written file."""

    def leave(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        raise SystemExit(128 + number)

    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), leave)


def interrupt_on_signals() -> None:
    """`kill` and a closed terminal do what Ctrl-C does. `nohup` still works."""

    def interrupt(*_: object) -> None:
        signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, interrupt)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, interrupt)
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, interrupt)
        _watch_console()


def on_console_event(event: int) -> bool:
    """Windows calls this in a thread, and ends the program once it returns, or after 5 s."""
    if event not in _CONSOLE_GOES:
        return False
    signal.raise_signal(signal.SIGINT)
    time.sleep(_HURRY_SECONDS)
    signal.raise_signal(signal.SIGINT)  # no time is left to fetch, only to finish the file
    time.sleep(_CONSOLE_GRACE_SECONDS - _HURRY_SECONDS)
    return True


@functools.cache  # which also keeps the callback alive
def _watch_console() -> object:
    """Closing a console sends Python no signal."""
    import ctypes

    callback = None
    if sys.platform == "win32":
        callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
    return callback


def until_interrupted(session: Coroutine[Any, Any, None]) -> None:
    """An interrupt cancels the session, so that it ends in order."""
    import asyncio

    interrupt_on_signals()
    with suppress(KeyboardInterrupt):
        asyncio.run(session)


@contextmanager
def interrupts_call(*steps: Callable[[], None]) -> Iterator[None]:
    """Each Ctrl-C calls the next step on the running loop. With none left, it does as before."""
    import asyncio

    loop, left = asyncio.get_running_loop(), list(steps)

    def take_step(*_: object) -> None:
        loop.call_soon_threadsafe(left.pop(0))
        if not left:
            signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, take_step)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
