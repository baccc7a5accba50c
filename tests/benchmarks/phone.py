"""The phone page on a virtual cap: whether it keeps up when slowed, and whether its memory is flat.

    python tests/benchmarks/phone.py [--minutes N] [--only speed|memory]

Both run in real time, through the firmware, the radio and the tests' Web Bluetooth, with the relay
on. Chromium draws without a GPU. It exits with 1 if a bound is missed.
"""

import argparse
import asyncio
import os
import sys
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.table import Table
from benchmarks.viewer import live_heap_megabytes, resident_megabytes
from eegcap import sim
from eegcap.phone import write_site
from support.brokers import free_port, mosquitto
from support.browser import chromium
from support.phone import hosted, phone_near

SLOWDOWN, SPEED_SECONDS, ROUND_SECONDS = 4, 30, 60
MOST_LAG_SECONDS, MOST_GROWTH = 1, 1.1
SETTLING_ROUNDS = 3

COUNT = """async () => {
  const counts = (window.counts = { draws: 0, frames: 0 });
  const { chart } = await import("./screens/traces.js");
  const begin = chart.begin.bind(chart);
  chart.begin = (...margins) => (counts.draws++, begin(...margins));
  (await import("./app.js")).liveLog.read.listen(({ gains }, { codes = [] }) => {
    counts.frames += codes.length / gains.length;
  });
}"""


@asynccontextmanager
async def running(browser, folder, setup, **options):
    """Yields the cap, the phone that relays it and shows its traces, and Chromium's debugger."""
    port = free_port()
    listener = "allow_anonymous true", f"listener {port} 127.0.0.1", "protocol websockets"
    with mosquitto(folder, *listener):
        async with (
            hosted(folder / "site") as host,
            sim.serve(setup) as board,
            phone_near(browser, board.address, **options) as phone,
        ):
            await phone.enrol(host.url, board.name)
            await phone.connect()
            await phone.relay_to(f"ws://127.0.0.1:{port}")
            await phone.shows("#link", "Relaying")
            await phone.tap("Traces")
            await phone.shows("#caption", "Hz")
            await phone.page.evaluate(COUNT)
            tab = await phone.page.context.new_cdp_session(phone.page)
            await tab.send("Performance.enable")
            yield board, phone, tab


async def metrics(tab):
    listed = (await tab.send("Performance.getMetrics"))["metrics"]
    return {each["name"]: each["value"] for each in listed}


async def speed(browser, folder, table):
    table.heading(f"Slowed {SLOWDOWN} times", "missed", "lag, s", "draws/s", "busy, %", "load")
    # At 500 SPS an ESP32 loses frames by itself, which would be counted against the page.
    for channels, rate, cap in (8, 250, "esp32s3"), (16, 500, "pico2_w"):
        setup = sim.Setup(channels=channels, rate=rate, board=cap)
        async with running(browser, folder, setup, device_scale_factor=2) as (board, phone, tab):
            await tab.send("Emulation.setCPUThrottlingRate", {"rate": SLOWDOWN})
            progress = "[liveTrack().next, counts.frames, counts.draws]"
            first, before, lags = await phone.app(progress), await metrics(tab), []
            for _ in range(SPEED_SECONDS):
                await asyncio.sleep(1)
                converted = (await board.report())["conversions"]
                lags.append((converted - await phone.app("liveTrack().next")) / rate)
            samples, frames, draws = np.subtract(await phone.app(progress), first)
            after = await metrics(tab)
        seconds, busy = (after[name] - before[name] for name in ("Timestamp", "TaskDuration"))
        missed, label = int(samples - frames), f"{channels} channels at {rate} SPS"
        remarks = table.must("missed", missed, 0), table.must("lag", max(lags), MOST_LAG_SECONDS)
        figures = max(lags), draws / seconds, 100 * busy / seconds, os.getloadavg()[0]
        table.row(label, missed, *figures, remark="; ".join(remarks))


async def memory(browser, folder, table, minutes):
    table.heading("Minute", "heap, MB", "process", "nodes", "listeners", "load")
    now, rounds = asyncio.get_running_loop().time, []
    async with running(browser, folder, sim.Setup()) as (board, phone, tab):
        system, start = await browser.browser.new_browser_cdp_session(), now()
        for minute in range(1, minutes + 1):
            frames = await phone.app("counts.frames")
            board.inject("radio-out", 5)
            await phone.tap("awake")
            await asyncio.sleep(ROUND_SECONDS / 3)
            await phone.tap("Bedside")
            await asyncio.sleep(start + minute * ROUND_SECONDS - now())
            await phone.shows("#marked", "✓")
            assert await phone.app("counts.frames") > frames, "the samples have stopped"
            heap, counted = await live_heap_megabytes(tab), await metrics(tab)
            processes = (await system.send("SystemInfo.getProcessInfo"))["processInfo"]
            own = resident_megabytes(each["id"] for each in processes if each["type"] == "renderer")
            rounds.append((heap, own, int(counted["Nodes"]), int(counted["JSEventListeners"])))
            table.row(str(minute), *rounds[-1], os.getloadavg()[0])
            await phone.tap("Traces")
    settled = rounds[SETTLING_ROUNDS:]
    quarter = max(len(settled) // 4, 1)
    growth = np.median(settled[-quarter:], axis=0) / np.median(settled[:quarter], axis=0)
    remark = table.must("memory's growth", max(growth), MOST_GROWTH)
    table.row("last quarter over first", *growth, remark=remark)


async def measure(table, minutes, only):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["EEGCAP_CONFIG"] = str(folder / "config")
        write_site(folder / "site")
        async with chromium() as browser:
            if only != "memory":
                await speed(browser, folder, table)
            if only != "speed":
                await memory(browser, folder, table, minutes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=60, help="at least 5")
    parser.add_argument("--only", choices=["speed", "memory"])
    arguments, table = parser.parse_args(), Table()
    asyncio.run(measure(table, max(arguments.minutes, SETTLING_ROUNDS + 2), arguments.only))
    sys.exit(bool(table.missed))


if __name__ == "__main__":
    main()
