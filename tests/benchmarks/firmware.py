"""The firmware's instructions, heap and stack, on 32-bit ARM and on the emulated board.

    python tests/benchmarks/firmware.py [FILE] [--frozen MICROPYTHON]

FILE is any recording that eegcap reads. It exits with 1 if any bound is missed.
See docs/performance.md.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1]))

import firmware_emulated
import firmware_estimates
from inputs import open_input
from table import Table

import eegcap
from eegcap.sim.feed import write_feed
from support import arm, firmware_costs, stubbed_board

PLAIN_DECODE = Path(__file__).resolve().parents[1] / "micropython" / "plain_decode.py"
FRAMES = 22_490
MOST_INSTRUCTIONS, HEAP_AIM_KB = 10_000, 64


def as_converted(recording, folder):
    """Eight channels at 250 SPS and gain 24, repeated or cut to FRAMES."""
    write_feed(recording, folder / "feed", 250, [24] * 8, FRAMES)
    triples = np.fromfile(folder / "feed", np.uint8).reshape(-1, 8, 3)
    codes = np.pad(triples, ((0, 0), (0, 0), (0, 1))).view(">i4")[..., 0] >> 8
    return np.resize(codes, (FRAMES, 8)).T.astype(np.int32)


def report_instructions(table, codes, folder):
    whole = firmware_costs.per_frame(folder / "whole", codes)
    card_only = firmware_costs.per_frame(folder / "card", codes, streaming=False)
    counter = folder / "counter"
    command = [*arm.command(counter), PLAIN_DECODE, folder / "whole" / "frames", counter]
    plain, plain_bytes = map(float, subprocess.check_output(command).split())

    table.heading("For each 8-channel frame at 250 SPS, in Thumb-2", "instr.", "bytes")
    table.row("baseline: a plain bytecode decode, and no more", round(plain), plain_bytes)
    table.row("capture, packing and card", round(card_only.instructions), card_only.allocated)
    verdicts = (
        "instructions " + table.must("instructions a frame", whole.instructions, MOST_INSTRUCTIONS),
        table.aim("7000", whole.instructions <= 7000),
        "bytes " + table.must("bytes allocated", whole.allocated, 0),
    )
    cells = (round(whole.instructions), whole.allocated)
    table.row("the whole loop, with the radio streaming", *cells, remark="; ".join(verdicts))


def report_heap(table, codes, folder, frozen):
    table.heading("Least heap for a session, with card and radio", "kB")
    builds = {"as deploy installs it, with its code in the heap": None}
    builds |= {"frozen into the interpreter": frozen} if frozen else {}
    for label, interpreter in builds.items():
        (place := folder / f"heap-{bool(interpreter)}").mkdir()
        kilobytes = firmware_costs.least_heap(place, codes, interpreter) / 1000
        verdict = table.must("heap", kilobytes, firmware_costs.MOST_HEAP / 1000)
        aim = table.aim(str(HEAP_AIM_KB), kilobytes <= HEAP_AIM_KB)
        table.row(label, kilobytes, remark=f"{verdict}; {aim}")
    machine_code = round(stubbed_board.machine_code_bytes("armv6m") / 1000)
    table.row("viper's modules, which a Pico keeps there too", machine_code, remark="at most")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a recording")
    parser.add_argument("--frozen", type=Path, help="an armhf build with firmware/manifest.py")
    arguments = parser.parse_args()
    if problem := arm.missing():
        sys.exit(problem)
    table = Table()
    with tempfile.TemporaryDirectory(prefix="eegcap-bench-") as name:
        folder = Path(name)
        codes = as_converted(open_input(arguments.file), folder)
        report_instructions(table, codes, folder)
        report_heap(table, codes, folder, arguments.frozen)
        firmware_emulated.report(table, codes, folder)
        firmware_estimates.report(table, codes, folder)
    if table.missed:
        sys.exit(f"\nOut of bounds: {'; '.join(table.missed)}")


if __name__ == "__main__":
    try:
        main()
    except eegcap.EegcapError as error:
        sys.exit(f"firmware.py: {error}")
