"""One small file of each kind that users keep, and what a recording must be found to hold."""

import asyncio
import hashlib
import shutil
import tempfile
from pathlib import Path

import numpy as np

import eegcap
from eegcap import cards, link, sim, synth
from eegcap.bids import Dataset
from eegcap.link import keys

SETTINGS = b"""# SETTINGS.TXT, in the card's top folder
subject = s01
names = Fp1, Fp2, EOG, ECG
kinds = eeg, eeg, eog, ecg
gain.4 = 6          # channel 4 alone
"""
RECORDINGS = ("*.EEG", "*.eeg", "*.bdf", "*.edf", "*.csv", "*.fif", "study/sub-01/eeg/*.bdf")


def write(folder):
    with tempfile.TemporaryDirectory() as scratch:
        card, flash = Path(scratch, "card.img"), Path(scratch, "flash")
        cards.create_image(card)
        cards.put_file(card, "SETTINGS.TXT", SETTINGS)
        source = synth.eeg(seconds=20, channels=4, **synth.TYPICAL)
        faults = ["cpu-stall@1.5+0.1"]
        setup = sim.Setup(
            card=card, input=source, channels=4, faults=faults, name="ada", flash=flash
        )
        sim.run_in_virtual_time(_session(setup, folder))
        with cards.CardImage(card).open("CAP00001.EEG") as file:
            (folder / "CAP00001.EEG").write_bytes(file.read())
        for name in ("settings.json", "identity.json", "lib/cap_board.py"):
            shutil.copy(flash / name, folder)
    (folder / "SETTINGS.TXT").write_bytes(SETTINGS)
    saved = eegcap.read(folder / "saved.eeg")
    for suffix in ("bdf", "edf", "csv", "fif"):
        eegcap.write(saved, folder / f"export_raw.{suffix}")
    study = Dataset(folder / "study")
    study.add_subject("01", age=34)
    study.add_recording(saved, "01", task="alpha")


async def _session(setup, folder):
    async with sim.serve(setup) as virtual, link.connect(virtual.address) as cap:
        keys.export_key("ada", folder / "ada.key")
        saving = asyncio.create_task(cap.record(folder / "saved.eeg", seconds=2, from_start=True))
        await cap.mark('gözler "kapalı", =1')
        await saving
        await cap.configure({"reference_site": "A2"})


def recordings(folder):
    paths = {path for pattern in RECORDINGS for path in folder.glob(pattern)}
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def contents(path):
    recording = eegcap.read(path)
    return {
        "rate": recording.rate,
        "samples": recording.samples,
        "channels": [[each.name, each.kind, each.unit] for each in recording.channels],
        "codes": hashlib.sha256(recording.codes().astype("<i4").tobytes()).hexdigest(),
        "microvolts": np.nanmax(abs(recording.microvolts()), axis=1).round(2).tolist(),
        "gaps": [list(gap) for gap in recording.gaps],
        "markers": [[each.sample, each.text] for each in recording.markers],
        "start": recording.start and recording.start.isoformat(),
        "subject": recording.metadata.get("subject") or None,
        "settings": recording.metadata.get("settings"),
        "warnings": list(recording.warnings),
    }
