"""Recording on a virtual cap, and holding the result to the promise."""

import textwrap

import numpy as np

import eegcap
from eegcap import sim, synth
from eegcap.sim import running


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


def run_with_prelude(folder, prelude, **setup):
    """Run `prelude` in the board's interpreter just before main.py, with the models as `world`."""
    config = running.prepare_run(sim.Setup(card=folder / "card.img", **setup), folder)
    main = folder / "flash" / "main.py"
    find_world = "import sys\nworld = sys.modules['device.runtime']._world\n"
    main.write_text(f"{find_world}{textwrap.dedent(prelude)}\n{main.read_text()}")
    return running.run_prepared(config)
