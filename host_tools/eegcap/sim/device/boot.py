"""Powers a virtual board on: builds the models, puts the flash at /, and runs main.py."""

import json
import os
import sys

import vfs

from . import circuitpython, machine, runtime
from .world import World

_PROGRESS_NS = 5_000_000_000


class _Flash:
    """A folder as the board's file system."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._files = vfs.VfsPosix(folder)
        self._computer = vfs.VfsPosix()

    def __getattr__(self, name: str) -> object:
        return getattr(self._files, name)

    def ilistdir(self, folder: str) -> object:
        """With sizes, which a board's file systems give and VfsPosix doesn't."""
        inside = folder.rstrip("/") + "/" if folder else ""
        entries = self._files.ilistdir(folder)
        return iter([entry[:3] + (self._files.stat(inside + entry[0])[6],) for entry in entries])

    def rename(self, old: str, new: str) -> None:
        """Up to MicroPython 1.28, a VfsPosix with a root mixes up two absolute paths."""
        old, new = (self._folder + path if path[:1] == "/" else path for path in (old, new))
        self._computer.rename(old, new)


def build_world(config_path: str) -> World:
    """After this, the board's own modules and files are all that an import can find."""
    with open(config_path) as file:
        world = World(json.load(file))
    hardware = circuitpython if world.board.PORT == "nordic" else machine
    for stand_ins in (runtime.modules(world), hardware.modules(world), world.radio.modules()):
        sys.modules.update(stand_ins)
    os.chdir(world.config["flash"])
    vfs.umount("/")
    vfs.mount(_Flash(world.config["flash"]), "/")
    sys.path[:] = ["", "/lib"]
    return world


def main(config_path: str) -> None:
    """A run with nobody at the keyboard: its Ctrl-C waits in the input until it is due."""
    world = build_world(config_path)
    world.keyboard_open = False
    _tell_progress(world)
    try:
        with open("/main.py") as file:
            source = file.read()
        exec(source, {"__name__": "__main__"})
    except KeyboardInterrupt:  # it came before the firmware was ready for it, or after
        pass
    except Exception:
        world.close("crash")
        raise
    world.close("stopped")


def _tell_progress(world: World) -> None:
    print("\x1eprogress", world.config["first_sample"] + world.chips[0].index + 1)
    world.clock.call_at(world.clock.now + _PROGRESS_NS, lambda: _tell_progress(world))
