"""The size of the log, and the time and memory of the host's commands, beside their baselines.

    python tests/benchmarks/host.py [FILE] [--quick]

FILE is any recording that eegcap reads. The full run needs flac and 2 GB of temporary space.
It exits with 1 if a bound is missed. See docs/performance-host.md.
"""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import host_commands
import host_packing
import host_sources
from inputs import SHARED_DATA, open_input
from table import Table

import eegcap

OTHER_FILES = {
    "ads1299/gui5_native_railed.txt": "50 Hz, railed",
    "ads1299/sdcard_hex_OBCI-01.TXT": "50 Hz, 2 live",
    "ads1299/gui5_daisy16.txt": "4 of 16 live",
    "motor/S001R01.edf": "eyes open",
    "motor/S002R04.edf": "imagery",
}
HOURS = (2.8, 28)


def open_others():
    paths = {SHARED_DATA / name: remark for name, remark in OTHER_FILES.items()}
    return [(eegcap.read(path), remark) for path, remark in paths.items() if path.exists()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a recording")
    parser.add_argument("--quick", action="store_true", help=f"stop at {HOURS[0]} h")
    arguments = parser.parse_args()
    if not shutil.which("flac"):
        sys.exit("flac is the baseline, and is not installed: apt install flac, or the like")
    source, table = open_input(arguments.file), Table()
    with tempfile.TemporaryDirectory(prefix="eegcap-bench-") as name:
        folder = Path(name)
        # As after an ordinary install, Python's compiling is paid for once and not at each start.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        host_packing.report(table, source, open_others(), folder)
        host_commands.report_start(table)
        host_commands.report_long(table, source, HOURS[:1] if arguments.quick else HOURS, folder)
        if not arguments.quick:
            host_sources.report(table, folder)
    if table.missed:
        sys.exit(f"\nOut of bounds: {'; '.join(table.missed)}")


if __name__ == "__main__":
    try:
        main()
    except eegcap.EegcapError as error:
        sys.exit(f"host.py: {error}")
