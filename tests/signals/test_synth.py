from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from wfdb import processing

import eegcap
from eegcap import EegcapError, Gap, Recording, synth

BANDS = ((1, 4), (4, 8), (8, 13), (13, 30))


def band_db(recording):
    hz, density = signal.welch(
        recording.microvolts()[0], recording.rate, nperseg=round(4 * recording.rate)
    )
    return 10 * np.log10([density[(hz >= low) & (hz < high)].mean() for low, high in BANDS])


def test_the_seed_decides_the_samples():
    first, again, other = (synth.eeg(seed=seed, **synth.TYPICAL).codes() for seed in (1, 1, 2))
    assert (first == again).all()
    assert abs(np.corrcoef(np.diff(first[2]), np.diff(other[2]))[0, 1]) < 0.9


@settings(max_examples=20)
@given(start=st.integers(0, 7000), count=st.integers(0, 3000))
def test_any_range_of_any_length_gives_the_same_samples(start, count):
    short, long = (synth.eeg(seconds=s, channels=2, **synth.TYPICAL) for s in (40, 3600))
    assert (long.codes(start, start + count) == short.codes()[:, start : start + count]).all()


def test_each_addition_has_its_stated_size():
    def added(**options):
        return synth.eeg(seconds=600, **options).microvolts() - synth.eeg(seconds=600).microvolts()

    closed = np.arange(150_000) // (15 * 250) % 2 == 1
    assert added(alpha=20)[6, closed].std() == pytest.approx(20, rel=0.1)
    assert added(mains=50).std(1).mean() == pytest.approx(50 / 2**0.5, rel=0.05)
    assert np.sqrt((added(drift=100) ** 2).mean()) == pytest.approx(100, rel=0.2)
    assert len(signal.find_peaks(added(blinks=12)[0], prominence=100)[0]) == 120
    assert len(signal.find_peaks(abs(added(emg=1)[0]), 60, distance=260)[0]) == 10


@pytest.mark.parametrize("rate", [None, 1000])
def test_a_fit_recovers_a_known_process_across_gaps(rate):
    noise = np.random.default_rng(0).normal(0, 3, 40_000)
    source = Recording.from_array(signal.lfilter([1], [1, -1.7, 0.8], noise) + 1e5, 200, ["Cz"])
    gappy = replace(source, gaps=[Gap(10_000, 500)])
    assert synth.fit(gappy, order=2).coefficients[0] == pytest.approx([1.7, -0.8], abs=0.02)
    made = synth.eeg(model=synth.fit(gappy), seconds=300, rate=rate)
    assert (made.rate, made.channel_names) == (rate or 200, ["Cz"])
    assert abs(band_db(made) - band_db(source)).max() < 0.7


@pytest.mark.parametrize("order", [10, 14, 50, 300])
def test_a_fit_is_stable_at_any_order(order):
    model = synth.fit(synth.eeg(channels=1, alpha=50, mains=500), order=order)
    assert abs(np.roots([1, *-model.coefficients[0]])).max() < 1


@pytest.mark.parametrize("name", ["Z001", "O001"])
def test_eeg_fitted_to_a_bonn_segment_has_its_band_powers(shared_data, name):
    source = eegcap.read(shared_data / "bonn" / f"{name}.txt", rate=173.61, unit="uV")
    model = synth.fit(source)
    errors = [band_db(synth.eeg(model=model, seed=seed)) - band_db(source) for seed in range(10)]
    print(f"{name}: at most {np.abs(errors).max():.2f} dB apart")
    assert np.abs(errors).max() < 2


@pytest.mark.parametrize("bpm", [40, 60, 72, 100, 140, 180])
def test_wfdb_finds_the_heart_rate(bpm):
    beats = processing.xqrs_detect(synth.ecg(bpm=bpm).microvolts()[0] / 1000, 250, verbose=False)
    found = 60 * 250 / np.diff(beats).mean()
    print(f"{bpm} bpm: found {found:.3f}")
    assert found == pytest.approx(bpm, abs=1)


@pytest.mark.parametrize(
    ("bpm", "pr", "qt"), [(50, 0.21, 0.40), (60, 0.20, 0.38), (100, 0.16, 0.30), (120, 0.14, 0.28)]
)
def test_pr_and_qt_follow_the_heart_rate(bpm, pr, qt):
    beat = synth.ecg(bpm=bpm, rate=4000, seconds=60 / bpm, noise=0).microvolts()[0]
    q_start, t_end = np.argmax(beat < 0) / 4000, np.flatnonzero(beat)[-1] / 4000
    assert (q_start, t_end - q_start) == pytest.approx((pr, qt), abs=0.002)
    heights = beat[signal.find_peaks(beat, prominence=100, height=10)[0]]
    assert heights == pytest.approx([150, 1000, 150], rel=0.02)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (synth.ecg, {"bpm": 10}, "heart rate can't be 10"),
        (synth.ecg, {"bpm": 180, "qt_ms": 400}, "waves overlap"),
        (synth.eeg, {"seconds": float("nan")}, "length can't be nan"),
        (synth.eeg, {"seed": -1}, "seed"),
        (synth.eeg, {"channels": ["a", "a"]}, "used twice"),
        (synth.eeg, {"channels": 0}, "number of channels"),
        (synth.eeg, {"rate": 100, "mains": 5, "mains_hz": 60}, "mains frequency"),
    ],
)
def test_mistakes_are_named(make, options, message):
    with pytest.raises(EegcapError, match=message):
        make(**options)
