"""`time.monotonic()`, read finely where it is coarse.

On Windows before Python 3.13 it ticks every 15.6 ms, which is four samples.
"""

import asyncio
import functools
import time
from collections.abc import Callable

Clock = Callable[[], float]

_FINE_SECONDS = 0.001


class FineClock:
    """Fills in the time between a coarse clock's ticks from a fine one of another origin."""

    def __init__(self, coarse: Clock, tick: float, fine: Clock) -> None:
        self._coarse, self._tick, self._fine = coarse, tick, fine
        began = coarse()
        while (ticked := coarse()) == began:  # only at a tick is it right
            pass
        self._lead = ticked - fine()

    def __call__(self) -> float:
        # The two drift apart, and only one may count the computer's sleep.
        before, fine, after = self._coarse(), self._fine(), self._coarse()
        self._lead = min(max(self._lead, before - fine), after + self._tick - fine)
        return fine + self._lead


@functools.cache
def system_clock() -> Clock:
    tick = time.get_clock_info("monotonic").resolution
    if tick <= _FINE_SECONDS:
        return time.monotonic
    return FineClock(time.monotonic, tick, time.perf_counter)


def loop_clock() -> Clock:
    """The running loop's time, for stamps that place samples."""
    loop = asyncio.get_running_loop()
    keeps_its_own = type(loop).time is not asyncio.BaseEventLoop.time
    return loop.time if keeps_its_own else system_clock()
