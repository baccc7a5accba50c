"""Time and peak memory of the real commands, each in a process of its own."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import host_long_log
import host_packing

EEGCAP = [sys.executable, "-m", "eegcap"]
MOST_START_RATIO = 2
MOST_EXPORT_MEGABYTES = 300
MOST_INFO_GROWTH = 1.5
LONG_HOURS = 28
# The bound and the aim of CPU time as a multiple of flac's, by the command and the hours.
RATIOS = {("export", 28): (1.5, 1), ("export", 2.8): (4, 2), ("report", 28): (6, 3)}

# A child's peak memory starts from its parent's, so a bare interpreter stands between.
_TIMER = """
import os, sys, time
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
began = time.perf_counter()
child = os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, usage = os.wait4(child, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak / 1e6)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    cpu: float  # seconds, user and system, of all threads
    wall: float
    megabytes: float


def run(command, output=None):
    """What a command costs. Its `output` is removed at once, so that no run pays for another's."""
    timer = [sys.executable, "-I", "-S", "-c", _TIMER, *map(str, command)]
    result = subprocess.run(timer, capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed: {result.stderr.strip()}")
    if output:
        Path(output).unlink()
    return Cost(*map(float, result.stdout.split()))


def least(jobs, rounds):
    """Each job's least cost. They take turns, so that a busy spell hits them alike."""
    costs = [[run(*job) for job in jobs] for _ in range(rounds)]
    return [Cost(*map(min, zip(*each, strict=True))) for each in zip(*costs, strict=True)]


def report_start(table):
    jobs = [([sys.executable, "-c", "import numpy"],), ([*EEGCAP, "--help"],)]
    baseline, ours = least(jobs, rounds=10)
    ratio = ours.cpu / baseline.cpu
    table.heading("Start-up", "CPU, ms", "wall, ms")
    for label, cost in (('python -c "import numpy"', baseline), ("eegcap --help", ours)):
        table.row(label, round(1000 * cost.cpu), round(1000 * cost.wall))
    remark = table.must("start-up", ratio, MOST_START_RATIO)
    table.row("  ratio", ratio, ours.wall / baseline.wall, remark=remark)


def report_long(table, source, lengths, folder):
    blocks = host_long_log.record_blocks(source, folder)
    costs = [_report_length(table, blocks, hours, folder) for hours in lengths]
    if len(lengths) < 2:
        return
    growth = round(lengths[-1] / lengths[0], 6)
    table.heading(f"Growth from {lengths[0]:g} h to {lengths[-1]:g} h", "CPU", "wall", "memory")
    for name in costs[0]:
        ratios = Cost(*(b / a for a, b in zip(costs[0][name], costs[-1][name], strict=True)))
        remark = table.must(f"growth of {name}", max(ratios.cpu, ratios.megabytes), growth)
        if name == "info":
            remark += "; memory " + table.must("info's memory", ratios.megabytes, MOST_INFO_GROWTH)
            remark += "; " + table.aim(1, ratios.megabytes <= 1)
        table.row(f"eegcap {name}", *ratios, remark=remark)


def _report_length(table, blocks, hours, folder):
    card, bdf, page, raw = (folder / name for name in ("card", "out.bdf", "out.html", "out.raw"))
    recording = host_long_log.write_card(blocks, hours, card)
    flacs = host_packing.write_flac(recording, folder / "long")
    # The first round also fills the compiler's and the fonts' caches.
    export, info, report, *decodes = least(
        [
            ([*EEGCAP, "export", card, bdf], bdf),
            ([*EEGCAP, "info", card],),
            ([*EEGCAP, "report", card, page], page),
            *((["flac", "-d", *host_packing.FLAC_RAW, "-o", raw, each], raw) for each in flacs),
        ],
        rounds=3,
    )
    shutil.rmtree(card)
    flac = Cost(*map(sum, zip(*decodes, strict=True)))

    title = f"{hours:g} h of {len(recording.channels)} channels at {recording.rate:g} SPS"
    table.heading(title, "CPU, s", "wall, s", "peak, MB")
    table.row("flac -d", *_rounded(flac))
    costs = {"export": export, "info": info, "report": report}
    for name, cost in costs.items():
        memory = ""
        if (name, hours) == ("export", LONG_HOURS):
            memory = "MB " + table.must("export's memory", cost.megabytes, MOST_EXPORT_MEGABYTES)
        table.row(
            f"eegcap {name}" + ", to BDF" * (name == "export"), *_rounded(cost), remark=memory
        )
        if (name, hours) in RATIOS:
            (most, aim), ratio = RATIOS[name, hours], cost.cpu / flac.cpu
            remark = table.must(f"{name} of {hours:g} h", ratio, most)
            remark += "; " + table.aim(aim, ratio <= aim)
            table.row("  ratio", ratio, cost.wall / flac.wall, "", remark=remark)
    return costs


def _rounded(cost):
    return cost.cpu, cost.wall, round(cost.megabytes)
