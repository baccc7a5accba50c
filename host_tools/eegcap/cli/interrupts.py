"""Ending a long command in order on Ctrl-C, `kill` or a closed terminal."""

import signal
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any


def exit_on_signals() -> None:
    """`kill` and a closed terminal unwind the command, so that it leaves no half-written file."""

    def leave(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        raise SystemExit(128 + number)

    for name in ("SIGTERM", "SIGHUP"):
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
