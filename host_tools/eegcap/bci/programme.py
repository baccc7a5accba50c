"""An experiment as data: a few states, and the order in which trials show them."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from eegcap.bci import names
from eegcap.errors import EegcapError, require_range
from eegcap_fw.protocol import MAX_MARKER_BYTES

ARROWS = ("left", "right", "up", "down")
POINTS = ("centre", *ARROWS, "none")
ORDERS = ("random", "fixed")
MOST_STEPS = 100_000
BREAK_MARKER, END_MARKER = "bci break", "bci end"
_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.1, 3600


@dataclass(frozen=True, kw_only=True)
class State:
    """What the screen shows, and for how long: a time drawn between `seconds` and `longest`."""

    seconds: float = 1.0
    longest: float | None = None
    text: str = ""
    arrow: str | None = None  # beside the fixation point
    point: str = "centre"  # where the fixation point is
    tone: float | None = None  # Hz: a short beep, for when the eyes are closed

    def __post_init__(self) -> None:
        require_range("seconds", self.seconds, _SHORTEST_SECONDS, _LONGEST_SECONDS)
        if self.longest is not None:
            require_range("longest", self.longest, self.seconds, _LONGEST_SECONDS)
        if self.tone is not None:
            require_range("tone", self.tone, 50, 8000, "Hz")
        if self.arrow is not None:
            _require_choice("arrow", self.arrow, ARROWS)
        _require_choice("point", self.point, POINTS)


class Step(NamedTuple):
    """One screen of an experiment. Its marker names a state, a break or the end."""

    marker: str
    seconds: float
    trials_done: int
    resume: int  # the step to go on from after a pause in this one
    is_cue: bool = False


@dataclass(frozen=True, kw_only=True)
class Programme:
    """Each trial shows the states in `before`, one of the `cues`, then the states in `after`.

    A state's name is its marker. The cues are balanced between any two breaks, as far as the
    number of trials allows.
    """

    title: str = "Experiment"
    instructions: str = ""
    states: Mapping[str, State] = field(repr=False)
    cues: tuple[str, ...]
    before: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    trials: int
    order: str = "random"
    repeat: int = 1  # each cue comes so many times in a row
    break_every: int = 0  # trials; 0 for no breaks
    difference: tuple[str, ...] = ("C3", "C4")  # the running averages show first minus second

    def __post_init__(self) -> None:
        if not self.cues:
            raise EegcapError('there are no cues: name some states, as in cues = ["left", "right"]')
        for name in (*self.before, *self.cues, *self.after):
            if name not in self.states:
                held = names.listing(self.states) or "none"
                raise EegcapError(f"no state is named {name} (there are: {held}): add it")
        for name in self.states:
            if not name.strip() or len(name.encode()) > MAX_MARKER_BYTES or name.startswith("bci "):
                raise EegcapError(
                    f"{names.listing([repr(name)])} can't be a marker: give the state a name of 1 "
                    f"to {MAX_MARKER_BYTES} bytes that doesn't start with 'bci '"
                )
        if both := set(self.cues) & {*self.before, *self.after}:
            raise EegcapError(
                f"{names.listing(sorted(both))} is both a cue and shown in every trial, so its "
                "markers could not be told apart: use two states"
            )
        most = MOST_STEPS // (len(self.before) + 1 + len(self.after))
        require_range("the number of trials", self.trials, 1, most)
        require_range("repeat", self.repeat, 1, 100)
        require_range("the number of trials between breaks", self.break_every, 0, MOST_STEPS)
        _require_choice("order", self.order, ORDERS)
        if len(self.difference) not in (0, 2):
            raise EegcapError('difference needs two channels, as in ["C3", "C4"], or none')

    def changed(
        self,
        *,
        trials: int | None = None,
        cue_seconds: float | None = None,
        rest_seconds: float | None = None,
        break_every: int | None = None,
    ) -> Programme:
        """A copy with other numbers. The rest is the last state of `after`."""
        states = dict(self.states)
        if rest_seconds is not None and not self.after:
            raise EegcapError(f"{self.title} has no rest after its cues: drop --rest-seconds")
        for chosen, seconds in ((self.cues, cue_seconds), (self.after[-1:], rest_seconds)):
            if seconds is not None:
                states |= {n: replace(states[n], seconds=seconds, longest=None) for n in chosen}
        return replace(
            self,
            states=states,
            trials=self.trials if trials is None else trials,
            break_every=self.break_every if break_every is None else break_every,
        )

    def steps(self, seed: int | None = None) -> list[Step]:
        """One run of the experiment. Without a seed, each call gives a new order."""
        chance = random.Random(seed)
        steps: list[Step] = []
        done = 0
        for block in self._blocks(chance):
            if done:
                steps.append(Step(BREAK_MARKER, 0, done, len(steps) + 1))
            for cue in block:
                shown = (*self.before, cue, *self.after)
                first = len(steps)
                for place, name in enumerate(shown):
                    state = self.states[name]
                    seconds = chance.uniform(state.seconds, state.longest or state.seconds)
                    # A trial that is cut before its cue has ended comes again.
                    is_over = place > len(self.before)
                    resume = first + len(shown) * is_over
                    steps.append(Step(name, seconds, done + is_over, resume, name == cue))
                done += 1
        return [*steps, Step(END_MARKER, 0, done, len(steps))]

    def _blocks(self, chance: random.Random) -> list[list[str]]:
        # Dealt in turn before any shuffling, so that the whole run is balanced too.
        groups = [
            [self.cues[number % len(self.cues)]] * min(self.repeat, self.trials - first)
            for number, first in enumerate(range(0, self.trials, self.repeat))
        ]
        size = max(self.break_every // self.repeat, 1) if self.break_every else len(groups)
        blocks = [groups[first : first + size] for first in range(0, len(groups), size)]
        if self.order == "random":
            for block in blocks:
                chance.shuffle(block)
        return [[cue for group in block for cue in group] for block in blocks]


def _require_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise EegcapError(
            f"{what} can't be {names.listing([value])}: choose from {', '.join(choices)}"
        )
