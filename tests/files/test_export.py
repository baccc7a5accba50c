"""Exports, as other programs read them and as eegcap reads them back."""

import csv
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import eegcap
from eegcap import Channel, EegcapError, Recording
from support.foreign import make_codes, make_recording

START = datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
AWKWARD = ["=cmd|' /C calc'!A0", "BAD_gap", "", 'a\nb\x14\x00;,"', "中文 " * 200, "<script>", "-1"]
SUFFIXES = [".bdf", ".edf", ".csv", ".fif"]


def held(recording):
    return ~np.isnan(recording.microvolts()[0])


def test_bdf_holds_the_codes_and_every_reader_finds_the_same_microvolts(tmp_path):
    codes = make_codes(3, 610)
    codes[0, :2] = -(2**23), 2**23 - 1
    recording = make_recording(codes=codes, start=START)
    path = str(eegcap.write(recording, tmp_path / "a.bdf").path)
    with pyedflib.EdfReader(path) as reader:
        assert reader.getSignalLabels() == ["Fp1", "O2", "Heart"]
        assert reader.getStartdatetime() == START.replace(tzinfo=None)
        assert reader.getPhysicalDimension(0) == "uV"
        assert "gain 12" in reader.getTransducer(1)
        digital = np.array([reader.readSignal(n, digital=True) for n in range(3)])
        by_pyedflib = np.array([reader.readSignal(n) for n in range(3)])
    raw = mne.io.read_raw_bdf(path, verbose="error")
    assert np.array_equal(digital[:, :610], codes)
    assert np.abs(raw.get_data() * 1e6 - by_pyedflib).max() < 1e-6
    # A channel on its rail has a range that the header's 8 characters can't state exactly.
    errors = np.abs(by_pyedflib[:, :610] - recording.microvolts()).max(axis=1)
    assert errors[0] < 0.03
    assert errors[1:].max() < 1e-3
    assert list(raw.annotations.description) == ["BAD_padding"]
    assert (raw.annotations.onset[0], raw.annotations.duration[0]) == (2.44, 0.56)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_everything_comes_back(tmp_path, suffix):
    markers = [(10 * (n // 2), text, n % 3) for n, text in enumerate(AWKWARD)]
    start = START.replace(microsecond=250_000)
    recording = make_recording(610, [(0, 3), (100, 51), (605, 5)], markers, start=start)
    back = eegcap.read(eegcap.write(recording, tmp_path / f"a{suffix}").path)
    assert (back.rate, back.samples, back.start) == (250, 610, start)
    assert list(back.gaps) == recording.gaps
    described = [
        sorted((m.sample, m.text, m.duration) for m in r.markers) for r in (back, recording)
    ]
    assert described[0] == described[1]
    assert not back.warnings
    if suffix == ".edf":
        assert [each.gain for each in back.channels] == [24, 12, 1]
        assert np.nanmax(np.abs(back.microvolts() - recording.microvolts())) < 0.05
    else:
        assert back.channels == recording.channels
        assert np.array_equal(back.codes(), recording.codes())
        assert np.array_equal(back.codes(120, 333), recording.codes(120, 333))


@settings(max_examples=25)
@given(
    st.sampled_from([1, 125, 173.61, 250, 16000]),
    st.integers(1, 700),
    st.lists(st.tuples(st.integers(0, 699), st.text(max_size=30)), max_size=8),
    st.sampled_from([".bdf", ".csv"]),
)
def test_any_length_rate_and_marker_survives(tmp_path_factory, rate, rows, markers, suffix):
    markers = sorted((sample % rows, text.strip()) for sample, text in markers)
    markers = [each for each in markers if not any("\u2400" <= c <= "\u2424" for c in each[1])]
    recording = make_recording(rows, markers=markers, rate=rate)
    back = eegcap.read(eegcap.write(recording, tmp_path_factory.mktemp("a") / f"a{suffix}").path)
    assert back.rate == pytest.approx(rate, rel=1e-7)
    assert np.array_equal(back.codes(), recording.codes())
    assert [(each.sample, each.text) for each in back.markers] == markers


@pytest.mark.parametrize("suffix", [".bdf", ".edf", ".fif", None])
def test_mne_sees_gaps_as_bad_and_level(tmp_path, suffix):
    recording = make_recording(750, [(100, 50)], [(300, "go")], start=START)
    if suffix:
        path = eegcap.write(recording, tmp_path / f"a{suffix}").path
        raw = mne.io.read_raw(path, verbose="error")
    else:
        raw = recording.to_mne()
        assert raw.preload
        assert raw.get_channel_types() == ["eeg", "eeg", "ecg"]
    assert raw.info["meas_date"] == START
    assert list(raw.annotations.description) == ["BAD_gap", "go"]
    rejected = raw.get_data(reject_by_annotation="NaN", verbose="error")
    assert np.array_equal(~np.isnan(rejected[0]), held(recording))
    assert np.nanmax(np.abs(rejected * 1e6 - recording.microvolts())) < 0.05
    assert not np.ptp(raw.get_data()[:, 99:150], axis=1).any()


def test_a_gap_is_level_across_the_writers_chunks(tmp_path):
    recording = make_recording(400_000, [(170_000, 200_000)])
    signal = edfio.read_bdf(eegcap.write(recording, tmp_path / "a.bdf").path).signals[0].digital
    assert set(signal[169_999:370_000]) == {recording.codes()[0, 169_999]}
    assert np.array_equal(signal[370_000:], recording.codes()[0, 370_000:])


def test_edf_states_its_range_and_counts_clipped_samples(tmp_path):
    values = np.full((1, 500), 60_000.0)
    values[0, :7] += 5000
    recording = Recording.from_array(values, 250, ["Cz"])
    assert not eegcap.write(recording, tmp_path / "wide.edf").clipped
    written = eegcap.write(recording, tmp_path / "a.edf", range_microvolts=1000)
    assert (written.clipped, written.ranges) == ({"Cz": 7}, {"Cz": (59_000, 61_000)})
    signal = edfio.read_edf(written.path).signals[0]
    assert signal.physical_range == (59_000, 61_000)
    assert "7 samples clipped" in signal.transducer_type


def test_csv_is_plain_and_runs_no_formula(tmp_path):
    recording = make_recording(20, [(4, 2)], [(1, AWKWARD[0])])
    recording = replace(recording, channels=[Channel.ads1299("@x", 24), *recording.channels[1:]])
    with eegcap.write(recording, tmp_path / "a.csv").path.open(newline="") as file:
        names, *rows = csv.reader(file)
    assert names == ["time (s)", "'@x (uV)", "O2 (uV)", "Heart (uV)", "marker", "note"]
    assert len(rows) == 20
    assert rows[1][4] == "'" + AWKWARD[0]
    assert rows[4] == ["0.016", "", "", "", "", "BAD_gap"]
    assert float(rows[7][2]) == pytest.approx(recording.microvolts()[1, 7], abs=1e-4)


def test_fif_keeps_exact_samples_late_in_a_recording(tmp_path):
    # Single precision can't tell samples apart from 2^24 on.
    last = 2**24 + 5001
    recording = Recording(
        name="long",
        rate=250,
        channels=[Channel.ads1299("Cz", 24)],
        samples=last + 100,
        load=lambda start, stop: np.ones((1, stop - start), np.int32),
        has_codes=True,
        gaps=[eegcap.Gap(last - 20, 1)],
        events=[eegcap.Event(last, "marker", "late")],
    )
    path = eegcap.write(recording, tmp_path / "a.fif").path
    back = eegcap.read(path)
    assert (back.gaps, back.markers[0].sample) == (recording.gaps, last)
    gap = mne.io.read_raw(path, verbose="error").annotations[0]
    assert gap["onset"] <= (last - 20) / 250 < (last - 19) / 250 <= gap["onset"] + gap["duration"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_values_without_codes_and_other_units(tmp_path, suffix):
    values = np.random.default_rng(0).normal(0, 30, (3, 500))
    channels = [Channel("Cz"), Channel("Cz"), Channel("tilt", unit="g", kind="misc")]
    written = eegcap.write(Recording.from_array(values, 100, channels), tmp_path / f"a{suffix}")
    back = eegcap.read(written.path)
    assert back.channel_names == ["Cz", "Cz-2", "tilt"]
    assert "Cz as Cz-2" in " ".join(written.notes)
    assert (back.start, back.channels[2].kind) == (None, "misc")
    assert np.abs(back.microvolts() - values).max() < (0.002 if suffix == ".edf" else 1e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failed_export_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def fail(start, stop):
        raise EegcapError("the card went away")

    path = tmp_path / f"a{suffix}"
    path.write_text("precious")
    with pytest.raises(EegcapError, match="--overwrite"):
        eegcap.write(make_recording(), path)
    with pytest.raises(EegcapError, match="went away"):
        eegcap.write(replace(make_recording(), load=fail), path, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["precious"]


def test_an_export_that_no_disk_holds_is_refused_at_once(tmp_path):
    endless = replace(make_recording(), samples=1 << 60)
    with pytest.raises(EegcapError, match="MB free"):
        eegcap.write(endless, tmp_path / "a.bdf")
    assert not list(tmp_path.iterdir())
