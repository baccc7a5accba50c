"""The emulated board's part of `make soak`."""

import numpy as np
import pytest

from support.emulated_board import SMALL_HEAP, assert_sound, assert_true, measure
from support.fault_mixes import mix
from support.virtual_cap import eeg


def test_an_hour_loses_nothing(tmp_path):
    loop = eeg(61.004)  # a length that no buffer's or counter's shares a factor with
    run = measure(tmp_path, input=loop, repeat=True, seconds=3600, heap=SMALL_HEAP)
    assert_sound(run)
    (recording,) = run.recordings
    assert (recording.samples, list(recording.gaps)) == (3600 * 250, [])
    assert np.array_equal(recording.codes(), loop.codes()[:, np.arange(900_000) % loop.samples])
    print(f"\nan hour: heap {run.peak_heap} B, stack {run.peak_stack} B, load {run.load:.1%}")


@pytest.mark.parametrize("seed", range(100))
def test_a_mix_of_faults(seed, tmp_path):
    setup = mix("pico_w", seed)
    del setup["board"]
    run = measure(tmp_path, **setup)
    assert_sound(run, injected=any(each.kind.endswith("exception") for each in setup["faults"]))
    (recording,) = run.recordings
    assert_true(recording, run.source)
    kept = recording.samples - sum(gap.count for gap in recording.gaps)
    assert kept >= setup["rate"]  # the first fault comes after 2 s
    print(f"\n{kept} of {run.source.samples} frames kept, stack {run.peak_stack} B")
