"""Recording on a virtual cap, and holding the result to the promise."""

import numpy as np

import eegcap
from eegcap import sim, synth


def eeg(seconds, rate=250, channels=8, seed=0):
    return synth.eeg(seconds=seconds, rate=rate, channels=channels, seed=seed, **synth.TYPICAL)


def record(folder, **setup):
    """The run, and the newest recording on the card in `folder`."""
    card = folder / "card.img"
    run = sim.run(sim.Setup(card=card, **setup))
    return run, eegcap.read(card)


def assert_promise_kept(recording, source):
    """Each sample equals the input's at its index, or lies in a reported gap."""
    assert recording.samples > 0
    kept = np.ones(recording.samples, bool)
    for first, count in recording.gaps:
        kept[first : first + count] = False
    expected = source.codes(0, recording.samples)
    np.testing.assert_array_equal(recording.codes()[: len(expected), kept], expected[:, kept])


def assert_whole(recording, source):
    assert (recording.samples, list(recording.gaps)) == (source.samples, [])
    assert_promise_kept(recording, source)


def events(recording, kind):
    return [event for event in recording.events if event.kind == kind]
