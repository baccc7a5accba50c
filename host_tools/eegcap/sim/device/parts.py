"""The optional parts that a board file names."""

from .inputs import BOUNCE, RINGING, Line

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .world import World

KINDS = ("press", "trigger", "trigger-noise")  # of what a run's script can do to them


class Parts:
    def __init__(self, world: "World") -> None:
        self._world = world
        board, seed = world.config["board"], world.config["seed"]
        self.lines: dict[Any, Line] = {  # by pin
            board[name]: Line(world.clock, seed, chatter)
            for name, chatter in (("BUTTON", BOUNCE), ("TRIGGER", RINGING))
            if board.get(name) is not None
        }

    def inject(self, kind: str, duration: int) -> None:
        world = self._world
        line = self.lines.get(world.board.BUTTON if kind == "press" else world.board.TRIGGER)
        if line and kind == "trigger-noise":
            line.oscillate(world.clock.now + duration)
        elif line:
            line.pull_low(duration)
