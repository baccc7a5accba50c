"""An asyncio loop whose clock jumps ahead whenever there is nothing to do."""

import asyncio
import selectors
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


class _JumpingSelector(selectors.DefaultSelector):
    now = 1000.0  # not zero, so that code which takes zero for "never" works as on a real loop
    holds = 0

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None or (self.holds and timeout > 0):
            return super().select(None)
        events = super().select(0)
        if not events:
            self.now += timeout
        return events


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    """Time stands still while a virtual board or an executor works. Sockets aren't waited for."""

    def __init__(self) -> None:
        self._jumper = _JumpingSelector()
        super().__init__(self._jumper)

    def time(self) -> float:
        return self._jumper.now

    def hold_time(self) -> None:
        self._jumper.holds += 1

    def release_time(self) -> None:
        self._jumper.holds -= 1

    def run_in_executor(  # type: ignore[override]
        self, executor: Any, func: Callable[..., Result], *args: Any
    ) -> asyncio.Future[Result]:
        future = super().run_in_executor(executor, func, *args)
        self.hold_time()
        future.add_done_callback(lambda _: self.release_time())
        return future


def run_in_virtual_time(main: Coroutine[Any, Any, Result]) -> Result:
    """Like asyncio.run, but modelled minutes take seconds, and every run is the same."""
    with asyncio.Runner(loop_factory=VirtualTimeLoop) as runner:
        return runner.run(main)
