"""What the firmware costs on 32-bit ARM, for the benchmark and for the tests that guard it."""

from dataclasses import dataclass

import numpy as np

import eegcap
from eegcap import cards
from eegcap.sim.device.cpu import CYCLES_PER_INSTRUCTION
from support.stubbed_board import BoardDied, StubbedBoard

MOST_HEAP = 90_000  # bytes, without the stubs' own
SETTLED_FRAME = 1500  # the packer has learnt, and the settings have been restated
_DISPATCH_INSTRUCTIONS = 1000
_ESP32_TRANSFER_US = 40


@dataclass
class PerFrame:
    instructions: float
    allocated: float
    card_bytes: float
    card_transfers: float
    radio_bytes: float
    packets: float


def per_frame(folder, codes, streaming=True, main=None, **options):
    """The steady state's averages, over all but the first and last of `codes`."""
    settled = max(SETTLED_FRAME, 5 * options.get("rate", 0))
    with StubbedBoard(folder, codes, main=main, **options) as board:
        board.run_to_frame(100)
        if streaming:
            board.connect()
            board.ask(op="stream", on=True)
        board.run_to_frame(settled)
        before = _totals(board)
        board.run_to_frame(codes.shape[1] - 500)
        frames, *spent = _totals(board) - before
        board.stop()
    _check_card(board, codes)
    log = card_log(board)
    if streaming and log[len(log) // 2 :][:2048] not in board.live:
        raise BoardDied("the stream is not the card's log")
    return PerFrame(*(float(each / frames) for each in spent))


def busy_us(board, counted):
    """An estimate of a board's time for each frame: instructions, the interrupt and both buses."""
    instructions = counted.instructions + _DISPATCH_INSTRUCTIONS
    chip_us = 28 * 8 / 3  # at 3 MHz
    card_us = counted.card_bytes * 8 / 12
    driver_us = _ESP32_TRANSFER_US * (1 + counted.card_transfers) if board.PORT == "esp32" else 0
    return instructions * CYCLES_PER_INSTRUCTION / board.CPU_MHZ + chip_us + card_us + driver_us


def card_log(board):
    with cards.CardImage(board.card_image) as card:
        return card.open("CAP00001.EEG").read()


def _totals(board):
    allocated = board.allocated()
    bus = (board.card_bytes, board.card_transfers, board.radio_bytes, board.packets)
    return np.array([board.frames, board.instructions, allocated, *bus], float)


def _check_card(board, codes):
    recording = eegcap.read_all(board.card_image)[0]
    if recording.gaps or not np.array_equal(recording.codes(), codes[:, : recording.samples]):
        raise BoardDied(f"the card is not the input: {recording.gaps}\n{board.console}")
    if any(event.kind == "error" for event in recording.events):
        raise BoardDied("the firmware met an error:\n" + board.console)


def survives_a_session(folder, codes, heap, frozen=None):
    """Whether it streams through a 2 s card stall and obeys each kind of command, in this heap.

    Returns the heap that the stubs took, or None.
    """
    try:
        with StubbedBoard(folder, codes, heap=heap, frozen=frozen) as board:
            board.run_to_frame(100)
            board.connect()
            board.ask(op="stream", on=True)
            board.run_to_frame(500)
            board.stall_card(2)
            board.run_to_frame(1250)
            for number in range(20):
                board.ask(op="status")
                board.ask(op="mark", markers=[{"id": str(number), "text": "a marker"}])
            name = board.ask(op="ls")["files"][0]["name"]
            board.ask(op="fetch", file=name, sector=0, ranges=[[0, 8192]])
            board.ask(op="config", set={"gain": 12}, save=False)
            board.run_to_frame(board.frames + 250)
            board.stop()
        _check_card(board, codes)
    except (BoardDied, BrokenPipeError, ValueError, eegcap.EegcapError):
        return None
    return None if "goes on after" in board.console else board.stubs_heap


def least_heap(folder, codes, frozen=None, step=1024):
    """By bisection, in bytes, without the stubs' own."""
    too_little, enough, stubs = 32 * 1024, 256 * 1024, None
    while enough - too_little > step:
        middle = (too_little + enough) // 2 // step * step
        taken = survives_a_session(folder / str(middle), codes, middle, frozen)
        if taken is None:
            too_little = middle
        else:
            enough, stubs = middle, taken
    if stubs is None:
        raise AssertionError("the session fails in any heap")
    return enough - stubs
