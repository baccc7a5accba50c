"""The arithmetic, on the thesis's readings and on signals whose answers are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcap import Channel, EegcapError, Recording, check
from eegcap.check import analysis
from eegcap.check.calibration import Calibration

TIME = np.arange(2000) / 250


def test_the_thesis_readings_give_its_results():
    assert check.rejection_db(22.4, 76.54e-6) == pytest.approx(109.3, abs=0.05)
    assert check.rejection_db(22.4, 169.83e-6) == pytest.approx(102.4, abs=0.05)
    assert check.input_ohms(164.87e-3, 163.07e-3, 10e6) == pytest.approx(906e6, abs=0.5e6)
    assert check.rejection_db(166.35, 12.88) == pytest.approx(22.2, abs=0.05)
    assert check.contact_ohms(115.2e-3, 6e-6) == pytest.approx(14.5e3)


def test_the_histogram_holds_every_sample_and_is_no_comb():
    codes = np.random.default_rng(0).normal(-2000, 6.3, 20_000).round()
    codes[5:9] = np.nan
    noise = analysis.measure_noise(codes * 0.02, 0.02)
    assert sum(noise.counts) == 19_996
    assert (noise.offset, noise.rms) == pytest.approx((-40, 0.126), rel=0.02)
    assert (np.diff(noise.counts[3:9]) > 0).all() and (np.diff(noise.counts[8:14]) < 0).all()


@pytest.mark.parametrize("gap", [slice(0), slice(120, 135), slice(300, 420)])
def test_a_square_wave_is_measured_across_gaps(gap):
    wave = np.convolve(np.where(np.arange(702) % 128 < 64, 1835.0, -1915), [0.2, 0.6, 0.2], "valid")
    wave[gap] = np.nan
    assert analysis.measure_square_wave(wave, 250) == pytest.approx((3750, 1.953125))


@pytest.mark.parametrize(
    "values", [np.zeros(500), np.full(500, np.nan), np.random.default_rng(0).normal(0, 1e3, 500)]
)
def test_no_square_wave_is_found_where_there_is_none(values):
    assert analysis.measure_square_wave(values, 250) == (0, 0)


def test_a_sine_is_found_off_its_nominal_frequency_and_under_hum():
    seen = 6 * np.sinc(30.6 / 250) ** 3 * np.sin(2 * np.pi * 30.6 * TIME + 1)
    values = np.array([seen + 900 * np.sin(2 * np.pi * 50 * TIME) + 2e4, np.zeros(2000)])
    hertz = analysis.strongest_hertz(values, 250, 20, 40)
    assert hertz == pytest.approx(30.6, abs=0.01)
    found = analysis.sine_peak_to_peak(values, 250, hertz)
    assert found[0] == pytest.approx(12, rel=0.002) and np.isnan(found[1])


@pytest.mark.parametrize("text", ["4700", "4.7k", "4k7", " 4.7 kΩ", "0.0047M", "4.7e3 ohms"])
def test_resistances_are_read_as_people_write_them(text):
    assert analysis.parse_ohms(text) == pytest.approx(4700)


@pytest.mark.parametrize("text", ["", "k", "10m", "4,7k", "-1", "nan", "inf", "1k2M", "1.5k5"])
def test_doubtful_resistances_are_refused(text):
    with pytest.raises(EegcapError, match="write it as"):
        analysis.parse_ohms(text)


def test_the_largest_calibration_is_small_and_survives_json():
    random = np.random.default_rng(0)
    setting = {
        "at_gain": 24,
        "offset": random.integers(-600, 600, 16).tolist(),
        "gain": random.integers(-50, 50, 16).tolist(),
        "na6": random.integers(-200, 200, 17).tolist(),
        "na24": random.integers(-200, 200, 17).tolist(),
        "ohms": 4700,
        "pf": random.integers(4300, 5100, 17).tolist(),
        "phase": [-17999, None],
    }
    assert Calibration.from_setting(setting, 16).to_setting() == setting
    assert len(json.dumps(setting, separators=(",", ":"))) < 500


def recording_with(calibration, gains=(24, 24)):
    channels = [Channel.ads1299(name, gain) for name, gain in zip("AB", gains, strict=True)]
    metadata = {"settings": {"calibration": calibration}}
    return Recording.from_array([[0, 50_000]] * 2, 250, channels, metadata=metadata)


def test_calibration_changes_microvolts_once_and_never_codes():
    raw = recording_with({"at_gain": 24, "offset": [-200, 50], "gain": [100, 0]}, (24, 12))
    fixed = check.calibrated(check.calibrated(raw))
    assert (fixed.codes() == raw.codes()).all()
    assert fixed.microvolts()[0] == pytest.approx((raw.microvolts()[0] + 20) / 1.01)
    assert (fixed.microvolts()[1] == raw.microvolts()[1]).all()
    assert fixed.warnings == ["Left as recorded, with no calibration at their gain: B."]


@pytest.mark.parametrize("calibration", [None, {"na6": 5}, {"at_gain": 1, "offset": 0, "gain": 0}])
def test_a_recording_without_calibration_says_how_to_get_one(calibration):
    for recording in recording_with(calibration), replace(recording_with(None), metadata={}):
        with pytest.raises(EegcapError, match="check --calibrate"):
            check.calibrated(recording)


VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2)
KEYS = st.sampled_from(["at_gain", "offset", "gain", "na6", "ohms", "pf", "phase", "other"])


@given(VALUES | st.dictionaries(KEYS, VALUES | st.lists(VALUES, max_size=3)))
def test_any_stored_json_is_applied_or_refused_in_words(setting):
    try:
        assert np.isfinite(check.calibrated(recording_with(setting)).microvolts()).all()
    except EegcapError as error:
        assert "check --calibrate" in str(error)
