"""Powers a virtual board on: builds the models, puts the flash at /, and runs main.py."""

import json
import os
import sys

from . import circuitpython, flash, machine, runtime
from .heap import Heap
from .world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PROGRESS_NS = 5_000_000_000


def build_world(config_path: str) -> World:
    """After this, the board's own modules and files are all that an import can find."""
    with open(config_path) as file:
        world = World(json.load(file))
    world.heap = world.cpu.heap = Heap(world)
    hardware = circuitpython if world.board.PORT == "nordic" else machine
    for stand_ins in (runtime.modules(world), hardware.modules(world), world.radio.modules()):
        sys.modules.update(stand_ins)
    os.chdir(world.config["flash"])
    sys.modules.update(flash.mount(world))
    sys.path[:] = ["", "/lib"]
    return world


def run_program(world: World, source: str, name: str, scope: "dict[str, Any]") -> None:
    code = compile(source, name, "exec")
    world.heap.main = scope
    depth = world.heap.leave_models()
    try:
        exec(code, scope)
    finally:
        world.heap.return_to_models(depth)


def main(config_path: str) -> None:
    """A run with nobody at the keyboard: its Ctrl-C waits in the input until it is due."""
    world = build_world(config_path)
    world.keyboard_open = False
    _tell_progress(world)
    try:
        with open("/main.py") as file:
            source = file.read()
        run_program(world, source, "main.py", {"__name__": "__main__"})
    except KeyboardInterrupt:  # it came before the firmware was ready for it, or after
        pass
    except Exception:
        world.close("crash")
        raise
    world.close("stopped")


def _tell_progress(world: World) -> None:
    print("\x1eprogress", world.config["first_sample"] + world.chips[0].index + 1)
    world.clock.call_at(world.clock.now + _PROGRESS_NS, lambda: _tell_progress(world))
