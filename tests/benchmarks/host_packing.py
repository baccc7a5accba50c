"""Bits per sample on the card, as the firmware writes it in the virtual cap, beside FLAC."""

import subprocess
from dataclasses import replace

import numpy as np
from inputs import DEFAULT_FILE

import eegcap
from eegcap import sim

RAW_BITS = 24
MOST_BITS, MOST_BITS_OF_OTHERS = 11.86, 13.5  # of the default recording, and of any other input
MOST_SECONDS = 600  # of a long input
LOWEST_RATE = 250
FLAC_CHANNELS = 8  # the most that one stream holds
FLAC_RAW = ["--silent", "--force", "--force-raw-format", "--endian=little", "--sign=signed"]


def record(source, card, **setup):
    """What the virtual cap records of `source`. Its card is `card`, made afresh."""
    card.unlink(missing_ok=True)
    if source.has_codes and source.rate < LOWEST_RATE and all(c.gain for c in source.channels):
        source = replace(source, rate=LOWEST_RATE)  # a Daisy's: keep its codes as they are
    count = len(source.channels)
    channels = 16 if count == 16 else next((n for n in (4, 6) if count <= n), 8)
    sim.run(sim.Setup(card=card, input=source, channels=channels, **setup))
    return eegcap.read(card)


def write_flac(recording, stem):
    """The recording's codes by `flac -8`, with no padding or seek table. Returns the files."""
    paths = []
    for first in range(0, len(recording.channels), FLAC_CHANNELS):
        chosen = slice(first, first + FLAC_CHANNELS)
        paths.append(stem.with_name(f"{stem.name}-{first}.flac"))
        command = ["flac", "-8", *FLAC_RAW, "--no-padding", "--no-seektable", f"--bps={RAW_BITS}"]
        command += [f"--channels={len(recording.channels[chosen])}"]
        command += [f"--sample-rate={recording.rate:.0f}", "-o", paths[-1], "-"]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as flac:
            for start, stop in recording.spans():
                frames = np.ascontiguousarray(recording.codes(start, stop)[chosen].T, "<i4")
                flac.stdin.write(np.ndarray(frames.size, "V3", frames, 0, (4,)).tobytes())
        if flac.returncode:
            raise SystemExit("flac failed")
    return paths


def measure(source, folder):
    """Bits per sample on the card and by FLAC, and whether the cap had to resample."""
    seconds = MOST_SECONDS if source.seconds > MOST_SECONDS else None
    recording = record(source, folder / "packing.img", seconds=seconds)
    if recording.gaps:
        raise SystemExit(f"the virtual cap lost samples of {source.name}")
    values = recording.samples * len(recording.channels)
    flac_bytes = sum(each.stat().st_size for each in write_flac(recording, folder / "packing"))
    resampled = not source.has_codes or not np.array_equal(
        recording.codes(0, 100)[0], source.codes(0, 100)[0]
    )
    return 8 * recording.size_bytes / values, 8 * flac_bytes / values, resampled


def report(table, source, others, folder):
    table.heading("Bits per sample, headers included", "card", "flac -8", "raw")
    for recording, kind in [(source, ""), *others]:
        card, flac, resampled = measure(recording, folder)
        remarks = [table.aim("under FLAC", card < flac)]
        if recording is source:
            most = MOST_BITS if source.name in DEFAULT_FILE.name else MOST_BITS_OF_OTHERS
            remarks.insert(0, table.must("bits per sample", card, most))
        label = ", ".join(filter(None, [recording.name, kind, "resampled" * resampled]))
        table.row(label, card, flac, RAW_BITS, remark="; ".join(remarks))
