"""Stepping through many blocks together finds what stepping through each does."""

import subprocess
import sys

import numpy as np
import pytest

from eegcap import Event
from eegcap.log import parts, stepping
from eegcap.log.blocks import Header
from support import logs


@pytest.mark.parametrize("channels", [1, 8, 16])
def test_it_agrees_with_the_plain_form_on_sound_and_broken_blocks(tmp_path, use_engine, channels):
    use_engine("interpreted")
    codes = logs.eeg_like(900, channels)
    codes[:, 300::97] = np.random.default_rng(0).integers(-(1 << 23), 1 << 23, (channels, 7))
    codes[:, 700:] = 0
    markers = [Event(at, "marker", "x") for at in range(0, 900, 100)]
    sound = logs.write(tmp_path / "a.eeg", codes, events=markers, gaps=[(500, 3)])
    sound += logs.write(tmp_path / "a.eeg", codes[:, :100], packed=False)
    blocks = [*sound, *logs.mutations(sound[1:], 200)]
    expected = parts._find_one_by_one(blocks, Header.parse(sound[0]), 0)
    assert all(expected[: len(sound)]) and None in expected
    found = stepping.find_notes(blocks, channels)
    assert [each and ([list(note) for note in each[0]], each[1]) for each in found] == expected


def test_many_notes_need_no_numba(tmp_path):
    markers = [Event(at, "marker", "x") for at in range(0, 200_000, 180)]
    logs.write(tmp_path / "a.eeg", logs.eeg_like(200_000), events=markers)
    script = "import sys, eegcap; print(len(eegcap.read('a.eeg').markers), 'numba' in sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.split() == [str(len(markers)), "False"]
