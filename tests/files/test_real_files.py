"""The known answers of public recordings."""

import mne
import numpy as np
import pyedflib
import pytest

import eegcap
from support.foreign import STEP


def test_two_gui_layouts_through_bdf(shared_data, tmp_path):
    path = shared_data / "ads1299/gui6_blinks_jaw_alpha.txt"
    codes = np.rint(np.loadtxt(path, delimiter=",", skiprows=5, usecols=range(1, 9)).T / STEP)
    recording = eegcap.read(path)
    assert codes.shape == (8, 22_490)
    assert np.array_equal(recording.codes(), codes)
    assert np.array_equal(eegcap.read(path.with_name("gui4_blinks_jaw_alpha.txt")).codes(), codes)
    out = str(eegcap.write(recording, tmp_path / "a.bdf").path)
    with pyedflib.EdfReader(out) as reader:
        assert np.array_equal([reader.readSignal(n, 0, 22_490, True) for n in range(8)], codes)
        microvolts = np.array([reader.readSignal(n) for n in range(8)])
    assert np.abs(mne.io.read_raw(out, verbose="error").get_data() * 1e6 - microvolts).max() < 1e-6
    assert np.abs(microvolts[:, :22_490] - recording.microvolts()).max() < 1e-4


def test_daisy(shared_data):
    recording = eegcap.read(shared_data / "ads1299/gui5_daisy16.txt")
    assert (recording.rate, recording.codes().shape, recording.gaps) == (125, (16, 7615), [])
    railed = np.abs(recording.codes()) >= 2**23 - 1
    assert np.flatnonzero(railed.mean(axis=1) < 0.5).tolist() == [0, 2, 5, 7]
    assert "24 times the usual step" in " ".join(recording.warnings)


def test_railed(shared_data):
    codes = eegcap.read(shared_data / "ads1299/gui5_native_railed.txt").codes()
    assert (codes.shape, codes[:, 0].any()) == ((8, 2841), False)
    railed = (np.abs(codes) >= 2**23 - 1).mean(axis=1)
    assert railed[[3, 4, 6, 7]] == pytest.approx([0.3, 0.3, 1, 1], abs=0.1)


def test_cyton_card(shared_data):
    recording = eegcap.read(shared_data / "ads1299/sdcard_hex_OBCI-01.TXT")
    assert (recording.rate, recording.samples, recording.gaps) == (250, 3282, [])
    assert np.flatnonzero(recording.codes().any(axis=1)).tolist() == [2, 3]


def test_motor_imagery_files_agree_with_mne(shared_data):
    for path in sorted((shared_data / "motor").glob("*.edf")):
        recording, raw = eegcap.read(path), mne.io.read_raw_edf(path, verbose="error")
        assert (recording.rate, recording.channel_names[60]) == (160, "O1")
        assert np.allclose(recording.microvolts(), raw.get_data() * 1e6)
        expected = [(round(each["onset"] * 160), each["description"]) for each in raw.annotations]
        assert [(m.sample, m.text) for m in recording.markers][: len(expected)] == expected
        assert ("inside record 120 of 123" in str(recording.warnings)) == ("trunc" in path.name)


@pytest.mark.parametrize(("name", "deviation"), [("Z001", 43), ("O001", 51), ("S001", 478)])
def test_bonn(shared_data, name, deviation):
    values = eegcap.read(shared_data / f"bonn/{name}.txt", rate=173.61, unit="uV").microvolts()
    assert values.shape == (1, 4097)
    assert values.std() == pytest.approx(deviation, abs=0.6)


def test_mit_bih_agrees_with_wfdb(shared_data):
    import wfdb

    name = str(shared_data / "ecg/100")
    recording, notes = eegcap.read(name), wfdb.rdann(name, "atr")
    assert (recording.rate, recording.warnings) == (360, [])
    assert np.allclose(recording.microvolts(), wfdb.rdrecord(name).p_signal.T * 1000)
    assert [each.sample for each in recording.markers] == notes.sample.tolist()
    assert sum(each.text in "NAV" for each in recording.markers) == 2273


def test_triggers_and_chinese_text(shared_data):
    recording = eegcap.read(shared_data / "edf/mne_bdf_stim_channel.bdf")
    assert (recording.rate, recording.channel_names) == (500, ["C3", "C4", "Cz"])
    assert [each.text for each in recording.markers] == list("421111111")
    assert [each.sample for each in recording.markers][:3] == [242, 310, 952]
    recording = eegcap.read(shared_data / "edf/pyedflib_utf8.edf")
    assert (recording.rate, recording.seconds, len(recording.markers)) == (128, 698, 5)
    (chinese,) = (each for each in recording.markers if not each.text.isascii())
    assert chinese.sample in (15_309, 15_310)  # 119.605 s lies between them
