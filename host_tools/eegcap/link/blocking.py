"""The API of `eegcap.link` for plain code. The link runs in a thread of its own."""

import asyncio
import concurrent.futures
import os
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeVar

from eegcap.link import cap as asynchronous
from eegcap.link.clock import system_clock
from eegcap.link.control.clock_fit import ClockFit
from eegcap.link.results import (
    CardFile,
    CardSpeed,
    Config,
    Pulled,
    Recorded,
    RecordingState,
    Status,
)
from eegcap.link.transports import discovery
from eegcap.link.transports.discovery import FoundCap
from eegcap.output import Progress, no_progress

if TYPE_CHECKING:
    from eegcap.link.stream.items import Item, Segment
    from eegcap.link.stream.reading import Stream as AsyncStream
    from eegcap.recording import Recording

__all__ = ["Cap", "Stream", "connect", "scan"]

Result = TypeVar("Result")

_SIGNAL_SECONDS = 0.2  # on Windows, Ctrl-C can't interrupt a wait that has no limit


class _LoopThread:
    """Keeps the link alive between calls, and works in a notebook, which has a loop running."""

    def __init__(self) -> None:
        self.loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(target=self._serve, name="eegcap link", daemon=True)

    def __enter__(self) -> "_LoopThread":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self.loop) as runner:
            runner.run(self._closing.wait())

    def run(self, work: Coroutine[Any, Any, Result], *interrupts: Callable[[], None]) -> Result:
        """Each Ctrl-C calls the next of `interrupts` on the loop. With none left, it cancels."""
        future = asyncio.run_coroutine_threadsafe(work, self.loop)
        left = list(interrupts)
        while not future.done():
            try:
                while not future.done():
                    concurrent.futures.wait([future], _SIGNAL_SECONDS)
            except KeyboardInterrupt:
                if not left:
                    future.cancel()
                    raise
                self.loop.call_soon_threadsafe(left.pop(0))
        return future.result()

    def call(self, function: Callable[[], Result]) -> Result:
        async def work() -> Result:
            return function()

        return self.run(work())

    @contextmanager
    def enter(self, context: AbstractAsyncContextManager[Result]) -> Iterator[Result]:
        stack = AsyncExitStack()
        try:
            yield self.run(stack.enter_async_context(context))
        except BaseException:
            self.run(stack.__aexit__(asyncio.CancelledError, asyncio.CancelledError(), None))
            raise
        self.run(stack.aclose())


def scan(*, seconds: float = discovery.SCAN_SECONDS) -> list[FoundCap]:
    with _LoopThread() as thread:
        return thread.run(discovery.scan(seconds=seconds))


@contextmanager
def connect(
    cap: str | None = None, *, timeout: float = 10, patience: float = 60, key: bytes | None = None
) -> Iterator["Cap"]:
    connecting = asynchronous.connect(cap, timeout=timeout, patience=patience, key=key)
    with _LoopThread() as thread, thread.enter(connecting) as connected:
        yield Cap(connected, thread)


class Stream:
    """An endless iterator of items."""

    def __init__(self, stream: "AsyncStream", thread: _LoopThread) -> None:
        self._stream = stream
        self._thread = thread

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> "Item":
        return self._thread.run(self._stream.__anext__())


class Cap:
    """Each method does what its namesake in `eegcap.link.Cap` does. Any thread may call them."""

    def __init__(self, cap: asynchronous.Cap, thread: _LoopThread) -> None:
        self.name = cap.name
        self.address = cap.address
        self._cap = cap
        self._thread = thread
        self._run = thread.run

    @property
    def connected(self) -> bool:
        return self._cap.connected

    def status(self) -> Status:
        return self._run(self._cap.status())

    def config(self) -> Config:
        return self._run(self._cap.config())

    def configure(
        self,
        changes: Mapping[str, Any],
        *,
        defaults: bool = False,
        save: bool = True,
        bench: bool = False,
    ) -> Config:
        return self._run(self._cap.configure(changes, defaults=defaults, save=save, bench=bench))

    def start(self) -> RecordingState:
        return self._run(self._cap.start())

    def stop(self) -> RecordingState | None:
        return self._run(self._cap.stop())

    def others(self) -> list[str]:
        return self._run(self._cap.others())

    def mark(self, text: str, at: float | datetime | None = None) -> int:
        return self._run(self._cap.mark(text, system_clock()() if at is None else at))

    def clock(self, segment: "Segment | None" = None) -> ClockFit | None:
        return self._thread.call(lambda: self._cap.clock(segment))

    def synchronise(self) -> ClockFit:
        return self._run(self._cap.synchronise())

    def files(self) -> list[CardFile]:
        return self._run(self._cap.files())

    def pull(
        self,
        name: str,
        path: str | os.PathLike[str] = ".",
        *,
        overwrite: bool = False,
        progress: Progress = no_progress,
    ) -> Pulled:
        return self._run(self._cap.pull(name, path, overwrite=overwrite, progress=progress))

    def _peek(self, name: str, start: int, stop: int) -> bytes:
        return self._run(self._cap._peek(name, start, stop))

    def remove(self, name: str) -> None:
        self._run(self._cap.remove(name))

    def test_card(self) -> CardSpeed:
        return self._run(self._cap.test_card())

    @contextmanager
    def stream(
        self,
        *,
        start: bool = True,
        from_start: bool = False,
        ordered: bool = False,
        max_wait: float | None = None,
    ) -> Iterator[Stream]:
        opening = self._cap.stream(
            start=start, from_start=from_start, ordered=ordered, max_wait=max_wait
        )
        with self._thread.enter(opening) as stream:
            yield Stream(stream, self._thread)

    def acquire(self, seconds: float) -> "Recording":
        return self._run(self._cap.acquire(seconds))

    def record(
        self,
        path: str | os.PathLike[str],
        *,
        seconds: float | None = None,
        from_start: bool = False,
        overwrite: bool = False,
        progress: Progress = no_progress,
        notify: Callable[[str], None] = lambda text: None,
    ) -> Recorded:
        """Ctrl-C finishes the file and returns. A second one doesn't wait for what is missing."""
        stop, hurry = asyncio.Event(), asyncio.Event()
        recording = self._cap.record(
            path,
            seconds=seconds,
            from_start=from_start,
            overwrite=overwrite,
            stop=stop,
            hurry=hurry,
            progress=progress,
            notify=notify,
        )
        return self._run(recording, stop.set, hurry.set)
