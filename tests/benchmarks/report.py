"""How the time and memory of `eegcap report` grow with a log's length.

Run it as `python tests/benchmarks/report.py [HOURS]`. It fails if either grows faster than the log.
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

GROWTH = 10


def write_session(hours, path):
    """A little of everything, with a gap, a marker and a battery reading every minute."""
    from eegcap import Event, Gap, log, synth

    signal = synth.eeg(seconds=hours * 3600, eyes_seconds=60, **synth.TYPICAL)
    minutes = range(1000, signal.samples - 1000, 60 * 250)
    battery = [Event(at, "battery", data={"volts": 4.1 - at / 5e7}) for at in minutes]
    events = sorted([*signal.events, *battery], key=lambda event: event.sample)
    log.write_log(replace(signal, gaps=[Gap(at, 5) for at in minutes], events=events), path)


def measure(hours, folder):
    """CPU seconds, peak MB and the page's MB."""
    source, page = folder / f"{hours}.log", folder / f"{hours}.html"
    # In a process of its own, since a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, __file__, str(hours), source], check=True)
    command = [sys.executable, "-m", "eegcap", "report", source, page]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"the report of {hours} h failed")
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return usage.ru_utime + usage.ru_stime, peak, page.stat().st_size / 1e6


def main(hours):
    with tempfile.TemporaryDirectory() as name:
        measure(0.02, Path(name))  # fills the compiler's and the fonts' caches
        short, long = (measure(each, Path(name)) for each in (hours / GROWTH, hours))
    print(f"{'report, 8 channels at 250 SPS':<32}{hours / GROWTH:>8g} h{hours:>8g} h{'growth':>10}")
    for label, before, after in zip(("CPU, s", "Memory, MB", "Page, MB"), short, long, strict=True):
        print(f"{label:<32}{before:>10.1f}{after:>10.1f}{after / before:>10.2f}")
    if any(after > GROWTH * before for before, after in zip(short, long, strict=True)):
        sys.exit(f"the report grew more than {GROWTH} times")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write_session(float(sys.argv[1]), sys.argv[2])
    else:
        main(float(sys.argv[1]) if len(sys.argv) > 1 else 28)
