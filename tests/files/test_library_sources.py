"""XDF, BrainVision, EEGLAB, compressed files, and WFDB records with several rates."""

import gc
import gzip
import tempfile
from datetime import datetime

import mne
import numpy as np
import pytest
import wfdb
from scipy.io import loadmat, savemat

import eegcap
from eegcap import EegcapError, synth
from eegcap.report import analyse
from support import foreign

VALUES = foreign.make_codes(2, 500) % 2000 / 4


def markers(recording):
    return [(each.sample, each.text) for each in recording.markers]


def kinds(recording):
    return [(each.name, each.kind, each.unit) for each in recording.channels]


def test_a_compressed_fif_leaves_no_copy_behind(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    raw = mne.io.RawArray(VALUES * 1e-6, mne.create_info(2, 250, "eeg"), verbose="error")
    raw.save(path := tmp_path / "small_raw.fif.gz", verbose="error")
    recording = eegcap.read(path)
    gc.collect()
    assert recording.name == "small_raw"
    assert recording.microvolts() == pytest.approx(VALUES)
    del recording
    gc.collect()
    assert not list(scratch.iterdir())
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(EegcapError, match="damaged gzip"):
        eegcap.read(path)


def test_any_file_may_be_compressed(read):
    assert read(gzip.compress(foreign.table_text(foreign.make_codes()).encode())).samples == 600


@pytest.mark.parametrize("name", ["v.vhdr", "v.vmrk", "v.eeg", "."])
def test_brainvision_by_any_of_its_files(tmp_path, name):
    foreign.write_brainvision(tmp_path, VALUES, meas_date="20240305102030000000")
    recording = eegcap.read(tmp_path / name)
    assert kinds(recording) == [("C3", "eeg", "µV"), ("ECG", "ecg", "µV")]
    assert recording.microvolts() == pytest.approx(VALUES)
    assert (recording.start, recording.warnings) == (datetime(2024, 3, 5, 10, 20, 30), [])
    assert markers(recording) == [(10, "Stimulus/S  7")]


def test_a_brainvision_pause_is_a_gap_and_a_missing_file_is_named(tmp_path):
    header = foreign.write_brainvision(tmp_path, VALUES, meas_date="20240305102030000000")
    with header.with_suffix(".vmrk").open("a") as file:
        file.write("Mk3=New Segment,,251,1,0,20240305102035000000\nMk4=Comment,go,301,1,0\n")
    recording = eegcap.read(header)
    assert (recording.gaps, markers(recording)[-1]) == ([(250, 1000)], (1300, "Comment/go"))
    assert recording.microvolts(1250) == pytest.approx(VALUES[:, 250:])
    header.with_suffix(".eeg").unlink()
    with pytest.raises(EegcapError, match=r"v\.eeg"):
        eegcap.read(header)


@pytest.mark.parametrize("name", ["e.set", "e.fdt", "renamed"])
def test_eeglab_with_its_samples_inside_or_beside(tmp_path, name):
    path = foreign.write_eeglab(tmp_path / "e.set", VALUES, texts=["go", "boundary"])
    if name == "e.fdt":
        fields = {key: value for key, value in loadmat(path).items() if key[0] != "_"}
        fields["data"].T.astype("<f4").tofile(tmp_path / name)
        savemat(path, {"EEG": {**fields, "data": name}}, appendmat=False)
    else:
        path.rename(tmp_path / name)
    recording = eegcap.read(tmp_path / name)
    assert kinds(recording) == [("C3", "eeg", "µV"), ("ECG", "ecg", "µV")]
    assert recording.microvolts() == pytest.approx(VALUES)
    assert markers(recording) == [(10, "go"), (20, "boundary")]
    assert "first at sample 20" in recording.warnings[0]


def test_xdf_with_jitter_drift_a_loss_markers_and_a_second_stream(read, tmp_path):
    random, kept = np.random.default_rng(0), np.r_[0:2000, 2300:4000]
    values = random.integers(-99, 99, (len(kept), 2)) / 4
    stamps = 500 + kept / 100.02 + random.uniform(0, 0.002, len(kept))
    data = foreign.xdf_bytes(
        ("cap", "EEG", 100, [("C3", "microvolts"), ("EOG", "mV")], stamps, values),
        ("cues", "Markers", 0, [("", "")], [490, 500 + 3000 / 100.02], [["early"], ["los ü"]]),
        ("motion", "Accelerometer", 10, [("x", "g")], 501 + np.arange(400) / 10, [[1.0]] * 400),
    )
    recording = read(data)
    assert (recording.rate, recording.samples, recording.gaps) == (100, 4000, [(2000, 300)])
    assert recording.measured_rate == pytest.approx(100.02, abs=0.002)
    assert np.array_equal(recording.microvolts()[:, kept], values.T * [[1], [1000]])
    assert (markers(recording), recording.channels[1].kind) == ([(3000, "los ü")], "eog")
    assert recording.start.isoformat() == "2024-03-05T10:20:30+01:00"
    assert "1 markers lie before" in " ".join(recording.warnings)
    assert kinds(read(data, recording=1)) == [("x", "misc", "g")]
    assert "cut or damaged" in read(data[:9000]).warnings[0]


def test_each_rate_of_a_wfdb_record_keeps_its_samples(tmp_path):
    ecg = np.rint(synth.ecg(bpm=100, seconds=10).microvolts()[0] / 2).astype(np.int64)
    breath, other = np.arange(625) % 50, ecg.copy()
    breath[100] = other[7:9] = -2048
    wfdb.wrsamp(
        "m", 62.5, ["mV", "mV", "Ohm"], ["II", "V1", "Resp"], e_d_signal=[ecg, other, breath],
        samps_per_frame=[4, 4, 1], fmt=["212"] * 3, adc_gain=[500.0] * 3, baseline=[0] * 3,
        write_dir=str(tmp_path),
    )  # fmt: skip
    slow, fast = eegcap.read_all(tmp_path / "m.hea")
    assert (slow.rate, slow.gaps, fast.rate, fast.gaps) == (62.5, [(100, 1)], 250, [])
    other[7:9] = other[6]
    assert np.array_equal(fast.codes(), [ecg, other])
    assert [(m.sample, m.duration, m.text) for m in fast.markers] == [(7, 2, "invalid: V1")]
    assert analyse(fast)["heart_rate_bpm"] == pytest.approx(100, abs=0.5)
