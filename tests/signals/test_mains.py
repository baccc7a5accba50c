from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy import signal

import eegcap
from eegcap import Gap, Recording, filters, synth
from eegcap.filters import LiveFilter, find_mains


def removed_db(before, after, rate, hz):
    """For each channel, from half a hertz below to half a hertz above."""
    frequencies, density = signal.welch(np.array([before, after]), rate, nperseg=round(4 * rate))
    power = density[..., abs(frequencies - hz) <= 0.5].sum(-1)
    return 10 * np.log10(power[0] / power[1])


def tone_change_db(values, hz, microvolts):
    phase = 2 * np.pi * hz * np.arange(values.shape[1]) / 250
    names = [str(row) for row in range(len(values))]
    added, plain = (
        filters.apply(Recording.from_array(each, 250, names), mains="auto").microvolts()
        for each in (values + microvolts * np.sin(phase), values)
    )
    return 20 * np.log10(2 * abs((added - plain) @ np.exp(1j * phase)) / len(phase) / microvolts)


@pytest.fixture(scope="module")
def gui6(shared_data):
    return eegcap.read(shared_data / "ads1299" / "gui6_blinks_jaw_alpha.txt")


@pytest.mark.parametrize(
    ("rate", "hz", "channels"),
    [(125, 59.93, 16), (160, 60, 64), (173.61, 50, 1), (250, 49.2, 8), (4000, 50.05, 2)],
)
def test_hum_is_found_and_cancelled(rate, hz, channels):
    recording = synth.eeg(seconds=20, rate=rate, channels=channels, mains=300, mains_hz=hz)
    found = find_mains(recording)
    assert (found.nominal_hz, found.hz) == (round(hz, -1), pytest.approx(hz, abs=0.02))
    assert found.microvolts.mean() == pytest.approx(300 / 2**0.5, rel=0.02)
    before, after = recording.microvolts(), filters.apply(recording, mains="auto").microvolts()
    for harmonic in (1, 3) if 3 * hz < rate / 2 else (1,):
        assert removed_db(before, after, rate, harmonic * hz).min() > 30


@pytest.mark.parametrize(("at", "length"), [(1, 1), (124, 1), (124, 3), (124, 2500)])
def test_two_seconds_after_a_spike_or_a_step_the_canceller_is_at_full_depth(at, length):
    values = np.random.default_rng(0).normal(0, 5, (4, 2500)) + 40_000
    values[0] += 30 * np.sin(2 * np.pi * 60 * np.arange(2500) / 250)
    spiked = values.copy()
    spiked[:, at : at + length] -= 40_000
    calm, hit = (filters.LiveFilter(250, 4, mains=60).process(x) - x for x in (values, spiked))
    assert calm[0, 625:].std() == pytest.approx(30 / 2**0.5, rel=0.05)
    assert (hit - calm)[:, at + 500 :].std(axis=1).max() < 0.3


@pytest.mark.parametrize("every", [10, 100, 1000])
def test_hum_is_found_and_cancelled_between_gaps(every):
    gaps = [Gap(first, 2) for first in range(5, 4990, every)]
    quiet, hummed = (replace(synth.eeg(seconds=20, mains=a), gaps=gaps) for a in (0, 300))
    left = filters.apply(hummed, mains="auto").microvolts() - quiet.microvolts()
    assert np.nanstd(left[:, 500:]) < 300 / 2**0.5 / 10


def test_faint_hum_is_found_among_jaw_clenches():
    assert find_mains(synth.eeg(mains=2, mains_hz=60, emg=4)).nominal_hz == 60


def test_no_hum_is_claimed_where_there_is_none():
    square = 1875 * np.sign(np.sin(2 * np.pi * 1.953 * np.arange(15_000) / 250))
    recordings = [
        *(synth.eeg(seconds=20, channels=64, emg=2, seed=seed) for seed in range(8)),
        *(synth.ecg(bpm=bpm) for bpm in (50, 60, 120, 180)),
        filters.apply(synth.eeg(), band="1-50"),
        Recording.from_array(square, 250, ["test signal"]),
        Recording.from_array(np.zeros(5000), 250, ["flat"]),
    ]
    assert [find_mains(each) for each in recordings] == [None] * len(recordings)
    untouched = filters.apply(recordings[0], mains="auto")
    np.testing.assert_array_equal(untouched.microvolts(), recordings[0].microvolts())
    assert "No mains hum" in untouched.warnings[0]


@pytest.mark.parametrize("nominal", [50, 60])
@pytest.mark.parametrize(("drift", "seconds"), [(0.2, 60), (-0.2, 10)])
def test_the_canceller_follows_a_drift(nominal, drift, seconds):
    hz = nominal + np.linspace(0, drift, 250 * seconds)
    values = synth.eeg(seconds=seconds).microvolts() + 200 * np.sin(2 * np.pi * hz.cumsum() / 250)
    live = LiveFilter(250, 8, mains=nominal)
    removed = removed_db(values, live.process(values), 250, hz.mean()).min()
    print(f"{drift} Hz in {seconds} s: {removed:.1f} dB removed")
    assert removed > 30
    assert live.mains_hz == pytest.approx(hz[-1], abs=0.03)


def test_the_canceller_locks_again_after_a_spell_without_hum():
    values = np.hstack(
        [synth.eeg(seconds=s, mains=a).microvolts() for s, a in ((200, 0), (14, 200))]
    )
    output = LiveFilter(250, 8, mains=50).process(values)
    assert removed_db(values[:, -2500:], output[:, -2500:], 250, 50).min() > 30


@pytest.mark.parametrize("microvolts", [5, 100])
@pytest.mark.parametrize("hz", [10, 48, 52])
def test_a_tone_2_hz_away_is_kept(hz, microvolts):
    values = synth.eeg(seconds=30, mains=200).microvolts()
    assert abs(tone_change_db(values, hz, microvolts)).max() < 0.5


def test_live_auto_locks_once_the_hum_appears():
    quiet, hummed = (synth.eeg(seconds=10, mains=a, mains_hz=60).microvolts() for a in (0, 200))
    live = LiveFilter(250, 8, mains="auto")
    np.testing.assert_array_equal(live.process(quiet), quiet)
    assert live.mains_hz is None
    assert removed_db(hummed[:, 500:], live.process(hummed)[:, 500:], 250, 60).min() > 30
    assert live.mains_hz == pytest.approx(60, abs=0.03)


@pytest.mark.parametrize("mains", ["auto", 60])
def test_real_hum_falls_by_30_db_and_further_than_with_mne(gui6, mains):
    assert find_mains(gui6).hz == pytest.approx(59.93, abs=0.01)
    before = gui6.microvolts()
    ours = removed_db(before, filters.apply(gui6, mains=mains).microvolts(), 250, 60)
    theirs = removed_db(before, mne.filter.notch_filter(before, 250, 60, verbose=False), 250, 60)
    print(f"removed, dB: {ours.round(1)}; by MNE's notch: {theirs.round(1)}")
    assert ours.min() > 30
    assert (ours > theirs).all()


@pytest.mark.parametrize("hz", [57.93, 61.93])
def test_a_tone_beside_real_hum_is_kept(gui6, hz):
    changes = tone_change_db(gui6.microvolts(), hz, 20)
    print(f"change at {hz} Hz, dB: {changes.round(2)}")
    assert abs(changes).max() < 0.5
