"""The recording that the benchmarks work on."""

from pathlib import Path

import eegcap
from eegcap import synth

SHARED_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
DEFAULT_FILE = SHARED_DATA / "ads1299" / "gui6_blinks_jaw_alpha.txt"


def open_input(path):
    if path or DEFAULT_FILE.exists():
        return eegcap.read(path or DEFAULT_FILE)
    print("No FILE was named and the real recordings are absent, so the input is generated EEG.")
    return synth.eeg(seconds=90, **synth.TYPICAL)
