"""A wait of at least so many microseconds, on every runtime."""

import sys
import time

if hasattr(time, "sleep_us"):

    def sleep_us(microseconds: int) -> None:
        if microseconds < 2000:
            time.sleep_us(microseconds)  # type: ignore[attr-defined]
        else:  # sleep_us spins on most ports, and sleep_ms lets other work run
            time.sleep_ms(microseconds // 1000 + 1)  # type: ignore[attr-defined]

elif sys.implementation.name == "cpython":

    def sleep_us(microseconds: int) -> None:
        time.sleep(microseconds / 1e6)

else:
    from microcontroller import delay_us

    def sleep_us(microseconds: int) -> None:
        if microseconds < 2000:  # CircuitPython's sleep rounds these down to nothing
            delay_us(microseconds)
        else:
            time.sleep(microseconds / 1e6 + 0.002)
