"""The emulated board's tests, which `make test-board` runs. Each boot costs seconds, so a case
holds several events where their effects can be told apart."""

from pathlib import Path

import numpy as np
import pytest

import eegcap
from eegcap.sim.emulator.build import built_image
from eegcap.sim.emulator.tools import node_library
from support.virtual_cap import eeg

REAL_EEG = Path(__file__).resolve().parents[3] / "shared/data/ads1299/gui4_blinks_jaw_alpha.txt"


def pytest_collection_finish(session):
    """The first time this takes minutes, which must not count against a test's time limit."""
    node_library()
    built_image()


@pytest.fixture
def signal():
    """Makes an input: of real EEG's codes where that is at hand, and else of generated ones."""

    def make(seconds, rate=250, channels=8):
        if not REAL_EEG.exists():
            return eeg(seconds, rate, channels)
        codes = eegcap.read(REAL_EEG).codes()
        codes = np.vstack([codes, np.roll(codes, 5000, axis=1)])[:channels]
        names = [eegcap.Channel.ads1299(f"E{number}", 24) for number in range(channels)]
        places = np.arange(seconds * rate) % codes.shape[1]
        return eegcap.Recording.from_array(codes[:, places], rate, names)

    return make
