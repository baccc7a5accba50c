from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegcap import Channel, EegcapError, Gap, Recording, filters, synth
from eegcap.filters import LiveFilter
from eegcap.filters.bands import PRESETS


def sine(hz, rate, seconds, microvolts=100):
    return microvolts * np.sin(2 * np.pi * hz * np.arange(round(rate * seconds)) / rate + 0.3)


def gain_db(hz, rate, **options):
    tone = sine(hz, rate, max(20 / hz, 8))
    settled = slice(len(tone) // 2, None)
    output = LiveFilter(rate, 1, **options).process(tone)[0]
    return 20 * np.log10(output[settled].std() / tone[settled].std())


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_has_its_edges(name):
    low, high = PRESETS[name]
    assert gain_db((low * high) ** 0.5, 2000, band=name) == pytest.approx(0, abs=0.1)
    for edge, beyond in ((low, low / 2), (high, high * 2)):
        assert gain_db(edge, 2000, band=name) == pytest.approx(-3, abs=0.2)
        assert gain_db(beyond, 2000, band=name) < -12


def test_a_preset_drops_an_edge_that_the_rate_lacks():
    assert LiveFilter(250, 1, band="emg").steps == ["high-pass 20 Hz"]


def test_auto_gives_each_kind_its_own_band_and_leaves_the_rest():
    channels = ["Cz", Channel("jaw", kind="emg"), Channel("trigger", unit="")]
    slow, fast = sine(5, 1000, 8), sine(150, 1000, 8)
    output = LiveFilter(1000, channels, band="auto").process([slow + fast] * 3)
    assert output[:2, 4000:].std(1) == pytest.approx(slow.std(), rel=0.02)
    assert np.abs(np.fft.rfft(output[:2, 4000:])).argmax(1).tolist() == [5 * 4, 150 * 4]
    assert (output[2] == slow + fast).all()


def test_the_notch_cuts_the_hum_and_its_harmonics():
    assert max(gain_db(hz, 500, notch=50) for hz in (50, 100, 150)) < -60
    assert gain_db(30, 500, notch=50) > -0.1
    assert gain_db(100, 500, notch=50, harmonics=1) > -0.1


def test_references():
    values, names = np.array([[1.0], [2], [6], [100]]), ["C3", "C4", "A1", Channel("H", kind="ecg")]

    def referred(**options):
        return LiveFilter(250, names, **options).process(values)[:, 0].tolist()

    assert referred(reference="average") == [-2, -1, 3, 100]
    assert referred(reference="average", exclude=["a1"]) == [-0.5, 0.5, 4.5, 100]
    assert referred(reference=["A1"]) == [-5, -4, 0, 100]


@settings(max_examples=25)
@given(
    cuts=st.lists(st.integers(0, 1500), max_size=12),
    gaps=st.lists(st.tuples(st.integers(0, 1500), st.integers(1, 60), st.booleans()), max_size=3),
    hum=st.sampled_from([{"mains": "auto"}, {"mains": 50}, {"notch": "auto"}]),
)
def test_any_chunking_gives_the_same_output(cuts, gaps, hum):
    values = synth.eeg(seconds=6, channels=3, mains=100).microvolts() + 1e5
    for first, count, everywhere in gaps:
        values[: 3 if everywhere else 1, first : first + count] = np.nan
    live = LiveFilter(250, 3, band="eeg", **hum)
    whole = live.process(values)
    live.reset()
    parts = [live.process(part) for part in np.split(values, sorted(cuts), axis=1)]
    np.testing.assert_array_equal(np.hstack(parts), whole)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(values))


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize("band", [*PRESETS, "sallen-key", "conveyor"])
def test_neither_a_100_mv_offset_nor_its_change_across_a_gap_rings(band, zero_phase):
    signal = synth.eeg(seconds=8, channels=2, mains=100).microvolts()
    offsets = np.where(np.arange(2000) < 1000, 1e5, -1e5)

    def filtered(values):
        recording = Recording.from_array(values, 250, ["a", "b"], gaps=[Gap(990, 20)])
        return filters.apply(recording, band=band, mains=50, zero_phase=zero_phase).microvolts()

    np.testing.assert_allclose(filtered(signal + offsets), filtered(signal), atol=0.01)


def test_an_opening_frame_of_zeros_does_not_ring():
    values = synth.eeg(seconds=4, channels=2).microvolts() + 1e5
    values[:, 0] = 0
    assert np.abs(LiveFilter(250, 2, band="eeg", mains=50).process(values)).max() < 100


def test_a_filtered_recording_is_the_live_filter_in_any_order_of_reading():
    recording = replace(synth.eeg(seconds=600, channels=2, mains=50), gaps=[Gap(65_530, 20)])
    expected = LiveFilter(250, 2, band="eeg", mains=50).process(recording.microvolts())
    filtered = filters.apply(recording, band="eeg", mains=50)
    for start, stop in ((140_000, 150_000), (0, 10), (60_000, 135_000)):
        np.testing.assert_array_equal(filtered.microvolts(start, stop), expected[:, start:stop])
    assert filtered.gaps == recording.gaps


def test_zero_phase_has_no_delay():
    tone = sine(10, 250, 600)
    recording = Recording.from_array(tone, 250, ["a"])
    output = filters.apply(recording, band="alpha", zero_phase=True).microvolts()[0]
    np.testing.assert_allclose(output[1000:-1000], tone[1000:-1000], atol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": "gamma"}, "not a band"),
        ({"band": "40-1"}, "low edge first"),
        ({"band": "1-200"}, "edge can't be 200"),
        ({"band": "nan-4"}, "edge can't be nan"),
        ({"band": "-"}, "no edge"),
        ({"mains": 130}, "frequency can't be 130"),
        ({"notch": "hum"}, "not a frequency"),
        ({"reference": ["Cz"]}, "no channel 'Cz': choose from 1"),
        ({"reference": "average"}, "two channels"),
        ({"exclude": ["1"]}, "--reference average"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(EegcapError, match=message):
        LiveFilter(250, 1, **options)
