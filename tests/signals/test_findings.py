import json
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import eegcap
from eegcap import Channel, EegcapError, Event, Gap, Recording, synth
from eegcap.recording import merge_gaps
from eegcap.report import Options, analyse


def verdicts(found):
    return [channel["verdict"] for channel in found["channels"]]


def with_values(recording, values, **fields):
    fields = {"events": recording.events, **fields}
    return Recording.from_array(values, recording.rate, recording.channel_names, **fields)


def test_each_verdict():
    clean = synth.eeg(blinks=20, alpha=60, drift=1000)
    codes, scale, times = clean.codes(), clean.channels[0].scale, np.arange(15_000) / 250
    codes[1] = 17
    codes[2] = 2**23 - 1
    codes[3, :4500] = -(2**23)
    codes[4] += (100 / scale * np.sin(2 * np.pi * 50 * times)).astype(int)
    codes[5] += np.random.default_rng(0).normal(0, 200 / scale, 15_000).astype(int)
    found = analyse(Recording.from_array(codes, 250, clean.channels))
    assert verdicts(found) == ["good", "flat", "railed", "railed", "mains", "noisy", "good", "good"]
    assert found["channels"][3]["shares"]["railed"] == pytest.approx(0.3, abs=0.01)
    assert found["channels"][4]["mains_uv"] == pytest.approx(100 / 2**0.5, rel=0.02)
    assert found["verdict"] == "usable"
    # A table of microvolts doesn't say where the rails are.
    assert verdicts(analyse(with_values(clean, codes * scale))) == verdicts(found)


@pytest.mark.parametrize(
    ("rate", "channels", "alpha_hz", "mains_hz"),
    [(125, 16, 8.5, 50), (160, 64, 10, 60), (250, 8, 12.2, 50), (2000, 8, 11, 60)],
)
def test_a_typical_session(rate, channels, alpha_hz, mains_hz):
    options = {"alpha_hz": alpha_hz, "mains_hz": mains_hz, **synth.TYPICAL}
    found = analyse(synth.eeg(rate=rate, channels=channels, **options))
    assert (found["verdict"], found["mains_hz"]) == ("good", mains_hz)
    assert found["alpha_peak_hz"] == pytest.approx(alpha_hz, abs=0.3)
    assert found["eyes"]["channel"] in ("O1", "O2")
    assert found["eyes"]["closed_uv"] == pytest.approx(20, rel=0.25)
    assert found["eyes"]["rise_db"] > 9
    np.testing.assert_allclose(found["alpha"]["strong"], [[15, 30], [45, 60]], atol=2)
    assert [len(found[key]) for key in ("blinks", "eye_movements", "jaw")] == [6, 0, 1]


@pytest.mark.parametrize(("seconds", "channels"), [(3, 1), (5, 8), (10, 64), (60, 1), (130, 8)])
def test_no_alpha_is_claimed_where_there_is_none(seconds, channels):
    for seed in range(5):
        found = analyse(synth.eeg(seconds=seconds, channels=channels, seed=seed, blinks=20, emg=3))
        assert found["alpha_peak_hz"] is found["mains_hz"] is found["heart_rate_bpm"] is None


def test_a_sleep_spindle_is_not_alpha():
    assert analyse(synth.eeg(alpha=20, alpha_hz=13.7))["alpha_peak_hz"] is None


def test_a_minute_of_alpha_is_found_in_an_hour():
    hour = synth.eeg(seconds=3600, channels=["O1"], rate=100)
    values = hour.microvolts()
    values[0, :6000] += 10 * np.sin(2 * np.pi * 9 * np.arange(6000) / 100)
    assert analyse(with_values(hour, values))["alpha_peak_hz"] == pytest.approx(9, abs=0.1)


def test_band_powers_are_in_square_microvolts():
    times = np.arange(5000) / 250
    tones = {"delta": 2.5, "theta": 6, "alpha": 10, "beta": 20, "gamma": 38}
    values = sum(hz * np.sin(2 * np.pi * hz * times) for hz in tones.values())
    powers = analyse(Recording.from_array(values, 250, ["Cz"]))["channels"][0]["band_power_uv2"]
    assert powers == pytest.approx({name: hz**2 / 2 for name, hz in tones.items()}, rel=0.02)


def test_eyes_by_other_markers_or_a_second_recording():
    session = synth.eeg(alpha=20)
    coded = [replace(each, text="T2" if "closed" in each.text else "T1") for each in session.events]
    assert analyse(replace(session, events=coded))["eyes"] is None
    by_code = analyse(replace(session, events=coded), Options(open_marker="t1", closed_marker="T2"))
    assert by_code["eyes"] == analyse(session)["eyes"]
    opened, closed = (
        with_values(session, session.microvolts(start, start + 3750), events=[])
        for start in (0, 3750)
    )
    eyes = analyse(opened, Options(eyes_closed=closed))["eyes"]
    assert eyes["rise_db"] > 9
    assert eyes == analyse(closed, Options(eyes_open=opened))["eyes"]
    with pytest.raises(EegcapError, match="no marker 'T9'"):
        analyse(session, Options(closed_marker="T9"))
    with pytest.raises(EegcapError, match="given twice"):
        Options(eyes_open=opened, eyes_closed=closed)


@pytest.mark.parametrize("sign", [1, -1])
def test_events_are_counted_once_in_a_long_gappy_recording(sign):
    session = synth.eeg(seconds=300, blinks=10, emg=2, mains=100)
    gaps = [Gap(first, 1) for first in range(50, 75_000, 200)]
    found = analyse(with_values(session, sign * session.microvolts(), gaps=gaps))
    assert [len(found[key]) for key in ("blinks", "eye_movements", "jaw")] == [50, 0, 10]
    assert (found["missing_samples"], found["gaps"][0]) == (375, [50, 1])


def test_eye_movements_are_told_from_a_tug_on_the_reference():
    session = synth.eeg(seconds=40)
    values = session.microvolts()
    values[:2, 2500:] += 120
    values[:2, 5000:] += [[90], [-90]]
    values[:, 7500:] += 120
    found = analyse(with_values(session, values))
    assert found["eye_movements"] == pytest.approx([10, 20], abs=0.3)
    assert found["blinks"] == []


@pytest.mark.parametrize(("bpm", "t"), [(30, 400), (40, 400), (72, 400), (180, 400), (300, 150)])
def test_the_heart_rate_of_an_unnamed_inverted_and_gappy_lead(bpm, t):
    values = -synth.ecg(bpm=bpm, mains=200, drift=500, t_microvolts=t).microvolts()
    found = analyse(Recording.from_array(values, 250, ["CH1"], gaps=[Gap(5000, 600)]))
    assert found["heart_rate_bpm"] == pytest.approx(bpm, abs=0.1)
    assert (found["channels"][0]["kind"], found["alpha_peak_hz"]) == ("ecg", None)


@pytest.mark.parametrize("rate", [100, 250])
def test_under_muscle_noise_the_heart_rate_is_right_or_unsure(rate):
    clean, sure = synth.ecg(bpm=70, seconds=20, rate=rate).microvolts(), []
    for seed, (seconds, microvolts) in enumerate(
        [(2, 400), (3, 900), (8, 250), (8, 900), (20, 900)]
    ):
        noise = np.random.default_rng(seed).normal(0, microvolts, 20 * rate)
        noise[seconds * rate :] = 0
        found = analyse(Recording.from_array(clean + noise, rate, ["ECG"]))
        sure.append(not found["heart_rate_unsure"])
        assert found["heart_rate_bpm"] == (pytest.approx(70, abs=1) if sure[-1] else None)
        assert sure[-1] or found["verdict"] != "good"
    assert sure[0] and not sure[-1]


def test_a_lead_named_by_the_user_needs_beats():
    lead = Recording.from_array(synth.ecg(bpm=66).microvolts(), 250, ["C3"])
    assert analyse(lead, Options(ecg=["c3"]))["heart_rate_bpm"] == pytest.approx(66, abs=0.1)
    assert analyse(synth.eeg(alpha=50), Options(ecg=["O1", "C3"]))["heart_rate_bpm"] is None


@pytest.mark.parametrize("stop", [3000, 15_000])
def test_the_impedance_tone_is_measured_and_not_taken_for_noise(stop):
    session = synth.eeg(alpha=20)
    values = session.microvolts()
    values[:, 2500:stop] += 150 * np.sin(2 * np.pi * np.arange(2500, stop) / 8)
    switches = [
        Event(at, "impedance", data={"on": at < stop, "hz": 31.25, "na": 6}) for at in (2500, stop)
    ]
    found = analyse(with_values(session, values, events=switches))
    # 150 µV from the fundamental of a 6 nA square wave, less the 4.7 kΩ of the input filter.
    ohms = 150e-6 / (6e-9 * 4 / np.pi) / np.sinc(31.25 / 250) ** 3 - 4700
    assert found["channels"][6]["impedance_ohms"] == pytest.approx(ohms, rel=0.03)
    assert (found["verdict"], found["jaw"], found["gaps"]) == ("good", [], [])


@settings(max_examples=40)
@given(
    samples=st.integers(1, 3000),
    rate=st.sampled_from([1, 30, 100, 121, 173.61, 250, 1000]),
    size=st.sampled_from([0, 10, 1e30]),
    gaps=st.lists(st.tuples(st.integers(0, 3000), st.integers(1, 3000)), max_size=3),
)
def test_any_recording_gives_plain_json(samples, rate, size, gaps):
    values = size * np.random.default_rng(0).normal(size=(4, samples))
    values[0] += size * 20 * np.sin(2 * np.pi * 60 * np.arange(samples) / rate)
    channels = ["Fp1", "O1", "ECG", Channel("Status", unit="")]
    gaps = merge_gaps([(first, min(count, samples - first)) for first, count in gaps])
    found = analyse(Recording.from_array(values, rate, channels, gaps=gaps))
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert (len(found["channels"]), found["alpha_peak_hz"]) == (3, None)


def test_gui6(shared_data):
    found = analyse(eegcap.read(shared_data / "ads1299" / "gui6_blinks_jaw_alpha.txt"))
    assert (found["mains_hz"], found["alpha_peak_hz"]) == (60, pytest.approx(11.5, abs=0.2))
    assert [each["name"] for each in found["channels"] if each["alpha_peak_hz"]] == ["CH7", "CH8"]
    np.testing.assert_allclose(found["alpha"]["strong"], [[20, 76]], atol=2)
    # These times are model-labelled, from plots.
    for start, stop in ((4.5, 6.5), (15, 17), (80, 81)):
        assert sum(start < each < stop for each in found["blinks"]) >= 3
    for middle in (8.9, 12.1, 82.5, 84.6):
        assert any(start < middle < stop for start, stop in found["jaw"])
    assert not [each for each in (*found["blinks"], *np.ravel(found["jaw"])) if 20 < each < 76]


def test_alpha_rises_from_s001r01_to_r02(shared_data):
    opened, closed = (eegcap.read(shared_data / "motor" / f"S001R0{run}.edf") for run in (1, 2))
    found = analyse(closed, Options(eyes_open=opened))
    o1 = next(each for each in found["channels"] if each["name"] == "O1")
    print(found["eyes"], o1)
    assert (o1["alpha_open_uv"], o1["alpha_closed_uv"]) == pytest.approx((16, 61), rel=0.1)
    assert found["eyes"]["rise_db"] > 10
    assert found["alpha_peak_hz"] == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    ("name", "mains_hz", "verdict", "numbers"),
    [
        ("gui5_native_railed.txt", 50, "railed", [4, 5, 7, 8]),
        ("gui5_daisy16.txt", 60, "railed", [2, 4, 5, 7, *range(9, 17)]),
        ("sdcard_hex_OBCI-01.TXT", 50, "flat", [1, 2, 5, 6, 7, 8]),
    ],
)
def test_real_dead_channels_and_no_alpha(shared_data, name, mains_hz, verdict, numbers):
    found = analyse(eegcap.read(shared_data / "ads1299" / name))
    assert [n for n, each in enumerate(verdicts(found), 1) if each == verdict] == numbers
    assert (found["mains_hz"], found["alpha_peak_hz"], found["verdict"]) == (mains_hz, None, "poor")


def test_the_heart_rate_of_mit_bih_100(shared_data):
    notes = wfdb.rdann(str(shared_data / "ecg" / "100"), "atr")
    beats = notes.sample[np.array(notes.symbol) != "+"]
    annotated = 60 * 360 / np.diff(beats).mean()
    found = analyse(eegcap.read(shared_data / "ecg" / "100.hea"))
    print(found["heart_rate_bpm"], annotated)
    assert (len(beats), found["alpha_peak_hz"]) == (2273, None)
    assert found["heart_rate_bpm"] == pytest.approx(annotated, abs=1)
