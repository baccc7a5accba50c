"""A served board's life from reset to the prompt, and what the tools on its USB port expect.

The prompt itself is the interpreter's own. Leaving it ends the process, and the host starts
another, which is our soft reset.
"""

import hashlib
import os
import select
import sys

import __main__

from . import lockstep
from .boot import build_world, run_program
from .namespace import Extended, Namespace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

_CIRCUITPYTHON_RELEASE = "10.3.0"  # whose source the stand-ins follow
_MOUNT_WAIT_MS = 1000  # how long `mpremote mount` waits for each answer from the computer


def main(config_path: str) -> None:
    os.unsetenv("HOME")  # or the prompt would keep its history in the user's folder
    world = build_world(config_path)
    sys.atexit(lambda: world.close("soft reset"))  # type: ignore[attr-defined]
    world.press_ctrl_c = lambda: world.radio.tell_host(lockstep.TYPE_CTRL_C)
    _identify(world)
    __main__.__dict__.clear()
    __main__.__name__ = "__main__"
    if world.board.PORT == "nordic":
        _start_circuitpython(world)
    else:
        _share_keyboard(world)
        _run(world, "boot.py")
        if world.config["runs_main"]:
            _run(world, "main.py")
    world.radio.tell_host(lockstep.PROMPT)
    world.heap.main = __main__.__dict__
    os.putenv("MICROPYINSPECT", "1")


def _start_circuitpython(world: "World") -> None:
    """Its REPL starts afresh, and sees nothing of the program that ran before it."""
    if not world.config["runs_main"]:
        _run(world, "repl.py")
        return
    print("main.py output:\n\x1b]0;main.py | %s\x1b\\" % _CIRCUITPYTHON_RELEASE, end="")  # a title
    if not _run(world, "code.py"):
        _run(world, "main.py")
    world.radio.switch_off()
    world.radio.tell_host(lockstep.INTERRUPT_KEY, 0)
    print("\nCode done running.\n\nPress any key to enter the REPL. Use CTRL-D to reload.")
    world.radio.tell_host(lockstep.PROMPT)
    world.close("soft reset" if sys.stdin.buffer.read(1) == b"\x04" else "repl")
    sys.exit()


def _run(world: "World", name: str) -> bool:
    try:
        with open("/" + name) as file:
            source = file.read()
    except OSError:
        return False
    try:
        run_program(world, source, name, __main__.__dict__)
    except SystemExit:
        if world.ended:
            raise
    except BaseException as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
    return True


def _identify(world: "World") -> None:
    board = world.board
    modules: Any = sys.modules
    unique_id = hashlib.sha256(world.config["flash"].encode()).digest()[:8]
    release = "%d.%d.%d" % sys.implementation.version[:3]
    if board.PORT == "nordic":
        release = _CIRCUITPYTHON_RELEASE
        modules["microcontroller"].cpu.uid = bytearray(unique_id)
    else:
        modules["machine"] = Extended(modules["machine"], unique_id=lambda: unique_id)
    machine = "virtual %s with %s" % (board.TITLE, board.MCU)
    uname = Namespace(sysname=board.PORT, release=release, machine=machine)
    modules["os"] = Extended(os, uname=lambda: uname)


def _share_keyboard(world: "World") -> None:
    """The host turns Ctrl-C into an interrupt, so it must know when it is wanted as data."""
    modules: Any = sys.modules
    modules["micropython"] = Extended(
        modules["micropython"],
        kbd_intr=lambda key: world.radio.tell_host(lockstep.INTERRUPT_KEY, int(key == 3)),
    )

    poll: Any = modules["select"].poll

    class Poll(poll):
        def ipoll(self, milliseconds: int) -> "Any":
            # The computer answers in its own time, for which the board's stands still.
            if milliseconds == _MOUNT_WAIT_MS:
                return self.poll(20 * milliseconds)
            return super().ipoll(milliseconds)

    modules["select"] = Extended(select, poll=Poll)
