"""The whole path on a virtual cap: chip, firmware, card, and files to open."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import eegcap
from eegcap import cards, sim, synth
from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap.report import write_traces

SECONDS = 30
FAULTS = ("card-stall@8+2", "cpu-stall@17+0.1")


@dataclass(frozen=True)
class Demo:
    card: Path
    bdf: Path
    picture: Path
    recording: Recording  # as read back from the BDF
    bits_per_sample: float
    identical_samples: int


def run_demo(parent: Path, progress: Progress = no_progress) -> Demo:
    """Work in a new folder below `parent`, and compare the result with what the chip converted."""
    folder = _new_folder(parent)
    card, bdf, picture = folder / "card.img", folder / "demo.bdf", folder / "demo.png"
    eeg = synth.eeg(seconds=SECONDS, **synth.TYPICAL)
    cards.create_image(card, size=64 << 20)
    sim.run(sim.Setup(card=card, input=eeg, faults=FAULTS), progress)
    on_card = eegcap.read(card)
    eegcap.write(on_card, bdf)
    recording = eegcap.read(bdf)
    write_traces(recording, picture, start=10)

    kept = np.ones(on_card.samples, bool)
    for first, count in recording.gaps:
        kept[first : first + count] = False
    codes = recording.codes(0, on_card.samples)
    if on_card.samples != eeg.samples or not np.array_equal(codes[:, kept], eeg.codes()[:, kept]):
        raise EegcapError(f"{bdf} differs from the chip's output: please report this")
    bits = 8 * on_card.size_bytes / kept.sum() / len(on_card.channels)
    return Demo(card, bdf, picture, recording, float(bits), int(kept.sum()))


def _new_folder(parent: Path) -> Path:
    for number in itertools.count(1):
        folder = parent / ("eegcap-demo" if number == 1 else f"eegcap-demo-{number}")
        if not folder.exists():
            break
    folder.mkdir()
    return folder
