"""One boot of the emulated board, as a process. Standard input and output are its USB port."""

import json
import os
import re
import select
import sys
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.sim.device import lockstep
from eegcap.sim.emulator.messages import Kind
from eegcap.sim.emulator.world import EmulatedWorld

_MS = 1_000_000
_SOFT_RESET = b"MPY: soft reboot\r\n"
_PROMPT = re.compile(rb"MicroPython [^\n]*\nType \"help\(\)\"[^\n]*\n>>> $")
_UNCAUGHT = re.compile(rb"^Traceback .*\n(?:  .*\n)+(?!KeyboardInterrupt)\S.*\n\Z", re.MULTILINE)
_PROGRESS_NS = 1000 * _MS
_CLOSING_NS = 120_000 * _MS  # longer than any wait for a card
_NOTHING = 0  # a kind of record for the host
_TIME_GOES_ON = 1
_LOOK_NS = 20 * _MS
_BUSY_LOOK_NS = _MS
_BUSY_NS = 300 * _MS


class Unattended:
    """A run with nobody at the keyboard, which ends when main.py does."""

    def __init__(self, world: EmulatedWorld) -> None:
        self._world = world
        self._unprinted = b""
        self._printed = b""
        self._press_ctrl_c = world.press_ctrl_c
        world.press_ctrl_c = self._stop
        world.processor.listeners[Kind.PRINTED] = self._show
        self._tell_progress()

    def _show(self, _: int, data: bytes) -> None:
        self._unprinted += data.replace(b"\r", b"")
        if _PROMPT.search(self._unprinted):
            self._world.close("crash" if _UNCAUGHT.search(self._printed) else "stopped")
            raise SystemExit
        while b"\n" in self._unprinted and not self._unprinted.startswith(b"MicroPython "):
            line, _newline, self._unprinted = self._unprinted.partition(b"\n")
            self._printed = self._printed[-4096:] + line + b"\n"
            os.write(1, line + b"\n")

    def _stop(self) -> None:
        self._press_ctrl_c()
        clock = self._world.clock
        clock.call_at(clock.now + _CLOSING_NS, lambda: self._world.crash("it ignored Ctrl-C"))

    def _tell_progress(self) -> None:
        world = self._world
        os.write(
            1, b"\x1eprogress %d\n" % (world.config["first_sample"] + world.chips[0].index + 1)
        )
        world.clock.call_at(world.clock.now + _PROGRESS_NS, self._tell_progress)


class Attended:
    """A served board. While its port is in use it meets the host often, so as to answer soon."""

    def __init__(self, world: EmulatedWorld) -> None:
        self._world = world
        self._recent = b""
        self._busy_until = 0
        world.processor.listeners[Kind.PRINTED] = self._show
        self._look()

    def _show(self, _: int, data: bytes) -> None:
        self._recent = self._recent[-len(_SOFT_RESET) + 1 :] + data
        if _SOFT_RESET in self._recent:
            self._world.bridge.reset()
        if at_prompt := self._recent.endswith((b">>> ", b"\x04>")):
            self._world.save_flash()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        if at_prompt:
            self._world.radio.tell_host(lockstep.PROMPT, _TIME_GOES_ON)

    def _look(self) -> None:
        world, clock = self._world, self._world.clock
        if select.select([0], [], [], 0)[0] and (typed := os.read(0, 4096)):
            world.processor.send(Kind.TYPED, payload=typed)
            self._busy_until = clock.now + _BUSY_NS
        busy = clock.now < self._busy_until
        clock.call_at(clock.now + (_BUSY_LOOK_NS if busy else _LOOK_NS), self._look)
        if busy:
            world.radio.tell_host(_NOTHING)


def main(config_path: str) -> None:
    config = json.loads(Path(config_path).read_text(encoding="utf-8"))
    try:
        world = EmulatedWorld(config)
    except EegcapError as error:
        sys.exit(str(error))
    try:
        (Attended if "host" in config["radio"] else Unattended)(world)
        while True:
            world.processor.step()
    finally:
        world.processor.close()


if __name__ == "__main__":
    main(sys.argv[1])
