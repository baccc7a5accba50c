"""Seeded mixes of every fault."""

import random

from eegcap import boards, sim
from eegcap.sim.setup import _NOT_ON_LINUX
from support.virtual_cap import eeg

SECONDS = 24
# The shortest and longest of each. A chip that halts for under four periods is a stated limit.
DURATIONS = {
    "card-stall": (0.01, 9),
    "card-out": (0.01, 9),
    "card-full": (1, 9),
    "card-reject": (0.01, 4),
    "card-noise": (0.1, 6),
    "cpu-stall": (0.001, 1.5),
    "radio-out": (0.05, 9),
    "chip-reset": (0, 0),
    "chip-halt": (0.02, 3),
    "battery-low": (0.5, 3),
    "exception": (0, 0),
    "capture-exception": (0, 0),
}
_UPSETS = {  # and the longest of each
    "card-stall": 3,
    "card-out": 2,
    "cpu-stall": 0.3,
    "chip-reset": 0,
    "chip-halt": 1,
    "capture-exception": 0,
}


def _can_suffer(board, kind):
    if board.PORT == "linux":
        return kind not in _NOT_ON_LINUX
    return board.CARD_BUS or not kind.startswith("card-")


def mix(board, seed):
    """A setup with three to eight faults, which may overlap."""
    dice = random.Random(f"{board} {seed}")
    rate, channels = 250, 8
    fields = boards.load_board(board)
    if fields.MAX_RATE > 250:
        rate, channels = dice.choice([(250, 8), (250, 8), (250, 16), (500, 8), (1000, 8)])
    channels = min(channels, 8 * len(fields.CHIP_CS))
    kinds = [kind for kind in DURATIONS if _can_suffer(fields, kind)]
    faults = []
    for kind in dice.choices(kinds, k=dice.randint(3, 8)):
        shortest, longest = DURATIONS[kind]
        duration = shortest + (longest - shortest) * dice.random() ** 2
        faults.append(sim.Fault(kind, round(dice.uniform(2, SECONDS - 4), 4), round(duration, 4)))
    if dice.random() < 0.2:
        faults.append(sim.Fault(dice.choice(["power-cut", "ctrl-c"]), dice.uniform(12, SECONDS)))
    return {
        "board": board,
        "input": eeg(SECONDS, rate, channels, seed),
        "rate": rate,
        "faults": faults,
        "clock_error": dice.uniform(-0.005, 0.005),
        "seed": seed,
    }


def crowded_mix(board, seed):
    """The faults that upset capture, twice over, and many within a moment of the last."""
    setup, dice, at, faults = mix(board, seed), random.Random(seed), 2, []
    kinds = [kind for kind in _UPSETS if _can_suffer(boards.load_board(board), kind)]
    for kind in dice.choices(kinds, k=2 * len(setup["faults"])):
        at += dice.choice([dice.uniform(0, 0.02), dice.uniform(0.1, 0.7), dice.uniform(0.5, 2)])
        shortest, longest = DURATIONS[kind][0], _UPSETS[kind]
        duration = shortest + (longest - shortest) * dice.random() ** 2
        if at < SECONDS - 4:
            faults.append(sim.Fault(kind, round(at, 4), round(duration, 4)))
    return setup | {"faults": faults}
