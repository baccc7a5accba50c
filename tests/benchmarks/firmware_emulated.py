"""The firmware's heap, stack and load on the emulated Pico W."""

import eegcap
from support import emulated_board
from support.emulated_board import MOST_LOAD, MOST_STACK, SMALL_HEAP

STACK_AIM, RATE_MUST, RATE_AIM = 5500, 2000, 4000
HEAP_STEP = 4000


def as_input(codes, rate, seconds):
    channels = [eegcap.Channel.ads1299(f"E{number}", 24) for number in range(len(codes))]
    return eegcap.Recording.from_array(codes[:, : rate * seconds], rate, channels)


async def obey_commands(served, cap):
    served.inject("card-stall", 2)
    for _ in range(5):
        await cap.status()
        await cap.mark("a marker")
    await cap.files()
    await cap.test_card()
    await cap.config()


def whole_run(folder, **setup):
    """The run, if every sample reached the card and any host."""
    folder.mkdir()
    try:
        run = emulated_board.measure(folder, **setup)
        emulated_board.assert_lossless(run)
    except (AssertionError, ValueError, TimeoutError, ExceptionGroup, eegcap.EegcapError):
        return None
    return None if "Error" in run.console else run


def report_memory(table, codes, folder):
    setup = {"input": as_input(codes, 250, 8), "stream": True, "during": obey_commands}
    heap, stacks = SMALL_HEAP, []
    while run := whole_run(folder / f"pico-{heap}", heap=heap, **setup):
        heap -= HEAP_STEP
        stacks.append(run.peak_stack)
    heap += HEAP_STEP
    label = f"least heap, to {HEAP_STEP:,} B"
    table.row(label, heap if stacks else "more", remark=table.must(label, heap, SMALL_HEAP))
    if stacks:
        verdicts = (
            table.must("the Pico's stack", max(stacks), MOST_STACK),
            table.aim(str(STACK_AIM), max(stacks) <= STACK_AIM),
        )
        table.row("peak C stack, in bytes", max(stacks), remark="; ".join(verdicts))


def report_load(table, codes, folder):
    for rate in (250, 1000, RATE_MUST, RATE_AIM):
        run = whole_run(folder / f"pico-at-{rate}", input=as_input(codes, rate, 4), rate=rate)
        percent = round(100 * run.load, 1) if run else 100
        remark = ""
        if rate == RATE_MUST:
            remark = table.must("the Pico's load", percent, 100 * MOST_LOAD)
        elif rate == RATE_AIM:
            remark = table.aim("50", percent <= 100 * MOST_LOAD)
        table.row(f"% load at {rate} SPS, to the card", percent if run else "gaps", remark=remark)


def report(table, codes, folder):
    table.heading("On the emulated Pico W")
    report_memory(table, codes, folder)
    report_load(table, codes, folder)
