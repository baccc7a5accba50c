"""Frame rate and memory of the live page, with 16 channels at 1 kSPS.

    python tests/benchmarks/viewer.py [--minutes N] [--pixel-ratio N] [--virtual-cap]

The samples enter where a cap's link would hand them over, with a 2 s dropout and its refill every
30 s. With --virtual-cap they come from the firmware, over the radio, which needs a core to spare.
Chromium draws without a GPU. It exits with 1 if a target is missed.
"""

import argparse
import asyncio
import os
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from eegcap import link, sim, synth, view
from eegcap.view.history import HISTORY_SECONDS
from support.browser import chromium
from support.view_client import ScriptedCap
from support.view_page import trace, until

RATE, CHANNELS, PACKET = 1000, 16, 20
ROUND_SECONDS, HEAP_READINGS = 30, 25
LEAST_FRAMES, MOST_GROWTH = 30, 1.1

COUNT_DRAWS = """async () => {
  window.draws = 0;
  const { chart } = await import("./traces.js");
  const begin = chart.begin.bind(chart);
  chart.begin = (...margins) => (window.draws++, begin(...margins));
}"""


async def play(cap, codes):
    now = asyncio.get_running_loop().time
    withheld = []
    for first in range(0, 1 << 40, PACKET):
        await asyncio.sleep(cap.fit.loop_time(first + PACKET) - now())
        at = first % codes.shape[1]
        if 10 <= first / RATE % ROUND_SECONDS < 12:
            withheld.append((first, codes[:, at : at + PACKET]))
            continue
        cap.send(first, codes[:, at : at + PACKET])
        if withheld:
            cap.send(*withheld.pop(0), refilled=True)


def resident_megabytes(pids):
    listing = subprocess.check_output(["ps", "-o", "rss=", "-p", ",".join(map(str, pids))])
    return sum(map(int, listing.split())) / 1024


async def live_heap_megabytes(tab):
    """The least of many readings, since each also counts the garbage of the frames drawn since."""
    readings = []
    for _ in range(HEAP_READINGS):
        await tab.send("HeapProfiler.collectGarbage")
        readings.append((await tab.send("Runtime.getHeapUsage"))["usedSize"])
    return min(readings) / 1e6


@asynccontextmanager
async def scripted_cap():
    signal = synth.eeg(seconds=20, rate=RATE, channels=CHANNELS, **synth.TYPICAL)
    codes, now = signal.codes(), asyncio.get_running_loop().time()
    fit = link.ClockFit(anchor_sample=0, anchor_time=now, rate=RATE, utc_offset=0)
    cap = ScriptedCap("benchmark", RATE, signal.channels, fit)
    playing = asyncio.create_task(play(cap, codes))
    yield cap
    playing.cancel()


@asynccontextmanager
async def virtual_cap():
    setup = sim.Setup(rate=RATE, channels=CHANNELS)
    async with sim.serve(setup) as board, link.connect(board.address) as cap:
        yield cap


async def measure(source, minutes, pixel_ratio):
    now, rounds = asyncio.get_running_loop().time, []
    async with chromium() as browser, source() as cap, view.serve([cap]) as viewer:
        start = now()
        page = await browser.open(viewer.url, 1366, 768, device_scale_factor=pixel_ratio)
        await until(lambda: trace(page, CHANNELS - 1), lambda columns: len(columns) > 800)
        await page.evaluate(COUNT_DRAWS)
        tab = await page.context.new_cdp_session(page)
        system = await browser.browser.new_browser_cdp_session()
        print("seconds  frames/s  page heap MB  page process MB  server MB  load")
        while now() - start < 60 * minutes:
            began, before = now(), await page.evaluate("() => draws")
            await asyncio.sleep(ROUND_SECONDS)
            frames = (await page.evaluate("() => draws") - before) / (now() - began)
            assert len(await trace(page, CHANNELS - 1)) > 500, "the traces have stopped"
            processes = (await system.send("SystemInfo.getProcessInfo"))["processInfo"]
            memory = (
                await live_heap_megabytes(tab),
                resident_megabytes(each["id"] for each in processes if each["type"] == "renderer"),
                resident_megabytes([os.getpid()]),
            )
            rounds.append((now() - start, frames, memory))
            figures = (rounds[-1][0], frames, *memory, os.getloadavg()[0])
            print("{:7.0f}{:10.1f}{:14.2f}{:17.1f}{:11.1f}{:6.1f}".format(*figures), flush=True)
    return rounds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="at least 4")
    parser.add_argument("--pixel-ratio", type=float, default=1)
    parser.add_argument("--virtual-cap", action="store_true")
    arguments = parser.parse_args()
    source = virtual_cap if arguments.virtual_cap else scripted_cap
    rounds = asyncio.run(measure(source, max(arguments.minutes, 4), arguments.pixel_ratio))
    slowest = min(frames for _, frames, _ in rounds)
    settled = [memory for seconds, _, memory in rounds if seconds > HISTORY_SECONDS]
    half = len(settled) // 2
    growth = np.median(settled[half:], axis=0) / np.median(settled[:half], axis=0)
    print(f"slowest {ROUND_SECONDS} s: {slowest:.1f} frames a second (target {LEAST_FRAMES})")
    print(
        "memory once the history has filled, second half over first: "
        "page heap {:.3f}, page process {:.3f}, server {:.3f}".format(*growth)
    )
    sys.exit(bool(slowest < LEAST_FRAMES or max(growth) > MOST_GROWTH))


if __name__ == "__main__":
    main()
