"""Version 1 is fixed: a log that was written once must always read the same."""

import runpy
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from eegcap import log
from eegcap.recording import Event, Gap

SAMPLE = Path(__file__).parents[1] / "formats" / "log-v1.eeg"
GAP = Gap(300, 25)


def sample_codes():
    """What the sample holds: hum, a shared sawtooth and a scatter, then a railed channel."""
    time, channel = np.arange(600), np.arange(4)[:, None]
    hum = np.array([0, 951, 588, -588, -951])[time % 5] * (channel + 2)
    codes = hum + time * 37 % 501 + (time * time * (channel + 3)) % 41 + (channel - 2) * 1_000_000
    codes[3, 500:] = (1 << 23) - 1
    codes[:, GAP.first : GAP.first + GAP.count] = 0
    return codes


def test_eegcap_reads_the_sample():
    (recording,) = log.read_logs(SAMPLE)
    np.testing.assert_array_equal(recording.codes(), sample_codes())
    assert (recording.rate, recording.gaps, recording.warnings) == (250, [GAP], [])
    assert [(each.name, each.gain) for each in recording.channels] == [
        ("C3", 24),
        ("C4", 24),
        ("O1", 12),
        ("ECG", 6),
    ]
    assert recording.markers == [
        Event(100, "marker", "gözler kapalı"),
        Event(450, "marker", "host"),
    ]
    assert recording.start == datetime(2025, 1, 2, 3, 4, 5, tzinfo=UTC)


def test_a_reader_written_from_the_docs_reads_the_sample():
    plain = runpy.run_path(str(Path(__file__).with_name("plain_reader.py")))
    frames, events = plain["read"](SAMPLE.read_bytes())
    assert list(frames) == [*range(300), *range(325, 600)]
    assert list(frames.values()) == sample_codes().T[list(frames)].tolist()
    assert (100, {"kind": "marker", "text": "gözler kapalı"}) in events
