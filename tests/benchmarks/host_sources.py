"""How the time and memory of an export grow with the length of another system's file."""

import sys
from pathlib import Path

import numpy as np
from host_commands import EEGCAP, least

import eegcap

sys.path.append(str(Path(__file__).parents[1]))
from support import foreign

MINUTES, GROWTH = 6, 10
RATE, CHANNELS = 250, 8


def _kept(rows):
    """A loss in every thousand rows, so that what a reader does for each gap counts too."""
    return np.arange(rows) % 1000 < 997


def _gui(path, codes):
    header = foreign.openbci_text(4, codes[:, :0])
    count = np.arange(codes.shape[1])
    table = [count % 256, *codes * foreign.STEP, (foreign.UNIX_START + count / RATE) * 1000]
    formats = ", ".join(["%d", *["%.2f"] * CHANNELS, "0.04, 0.42, 0.24, 22:13:20.000, %d"])
    np.savetxt(path, np.transpose(table)[_kept(len(count))], formats, header=header, comments="")


def _card(path, codes):
    rows = np.array(foreign.cyton_card_rows(codes))[_kept(codes.shape[1])]
    path.write_text("\n".join(["%STOP AT", "00010C2B", *rows, ""]))


def _xdf(path, codes):
    kept = np.flatnonzero(_kept(codes.shape[1]))
    stream = ("cap", "EEG", RATE, [("C", "uV")] * CHANNELS, kept / RATE, codes.T[kept] / 50)
    path.write_bytes(foreign.xdf_bytes(stream))


def _exported(path, codes):
    channels = [eegcap.Channel.ads1299(f"E{n}", 24) for n in range(CHANNELS)]
    gaps = [eegcap.Gap(first, 3) for first in range(997, codes.shape[1], 1000)]
    eegcap.write(eegcap.Recording.from_array(codes, RATE, channels, gaps=gaps), path)


def _named(write):
    return lambda path, codes: write(path, codes / 50, [f"E{n}" for n in range(CHANNELS)])


WRITERS = {
    "OpenBCI GUI": ("a.txt", _gui),
    "Cyton card": ("a.txt", _card),
    "CSV": ("a.csv", _exported),
    "BDF": ("a.bdf", _exported),
    "FIF": ("a.fif", _exported),
    "XDF": ("a.xdf", _xdf),
    "BrainVision": ("v.vhdr", _named(lambda path, *a: foreign.write_brainvision(path.parent, *a))),
    "EEGLAB": ("a.set", _named(foreign.write_eeglab)),
    "MATLAB": ("a.mat", foreign.write_matlab),
    "WFDB": ("r.hea", lambda path, codes: foreign.write_wfdb(path.parent, codes[:2] % 999)),
}


def report(table, folder):
    title = f"To BDF: growth from {MINUTES} to {MINUTES * GROWTH} min"
    table.heading(title, "CPU", "memory", "CPU, s", "peak, MB")
    out = folder / "out.bdf"
    for kind, (name, write) in WRITERS.items():
        jobs = []
        for minutes in (MINUTES, MINUTES * GROWTH):
            path = folder / f"{kind} {minutes}" / name
            path.parent.mkdir()
            write(path, foreign.make_codes(CHANNELS, minutes * 60 * RATE))
            jobs.append(([*EEGCAP, "export", path, out], out))
        short, long = least(jobs, rounds=2)
        time, memory = long.cpu / short.cpu, long.megabytes / short.megabytes
        remarks = (
            table.must(f"growth of time for {kind}", time, GROWTH),
            "memory " + table.must(f"growth of memory for {kind}", memory, GROWTH / 2),
        )
        table.row(kind, time, memory, long.cpu, round(long.megabytes), remark="; ".join(remarks))
