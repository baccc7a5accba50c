"""EDF, BDF, FIF, WFDB and MATLAB files that other programs wrote."""

from datetime import UTC, datetime, timedelta

import edfio
import mne
import numpy as np
import pytest

import eegcap
from eegcap import EegcapError
from support.foreign import STEP, make_codes, make_recording, write_matlab, write_wfdb

CODES = make_codes(2, 1000)
SMALL = CODES % 2000 - 1000


def markers(recording):
    return [(each.sample, each.text, each.duration) for each in recording.markers]


def test_edf_with_annotations_units_and_two_rates(tmp_path):
    signals = [
        edfio.EdfSignal(SMALL[0] / 1000, 100, label="C3..", physical_dimension="mV"),
        edfio.EdfSignal(SMALL[1, :100] / 10, 10, label="Temp", physical_dimension="degC"),
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(1.5, 2, "睁眼")]).write(tmp_path / "a")
    slow, fast = eegcap.read_all(tmp_path / "a")
    assert (fast.rate, fast.channel_names, markers(fast)) == (100, ["C3"], [(150, "睁眼", 200)])
    assert fast.microvolts()[0] == pytest.approx(signals[0].data * 1000)
    assert (slow.rate, slow.channels[0].unit, slow.channels[0].kind) == (10, "degC", "misc")
    assert "--recording" in eegcap.read(tmp_path / "a").warnings[0]


def test_bdf_triggers_without_the_amplifiers_own_bits(tmp_path):
    status = np.full(1000, 1 << 20)
    status[242:250] += 4
    full = (-(2**23), 2**23 - 1)
    signals = [
        edfio.BdfSignal(values, 500, label=label, physical_range=full, physical_dimension="uV")
        for label, values in (("Cz", CODES[0] * 1.0), ("Status", status * 1.0))
    ]
    edfio.Bdf(signals).write(tmp_path / "a")
    recording = eegcap.read(tmp_path / "a")
    assert np.array_equal(recording.codes(), CODES[:1])
    assert markers(recording) == [(242, "4", 0)]


def test_a_discontinuous_edf_and_a_cut_one(tmp_path):
    path = eegcap.write(make_recording(750), tmp_path / "a.bdf").path
    data = path.read_bytes()
    path.write_bytes(data.replace(b"BDF+C", b"BDF+D").replace(b"+2\x14\x14", b"+7\x14\x14"))
    paused = eegcap.read(path)
    assert paused.gaps == [(500, 1250)]
    assert np.array_equal(paused.codes(1750), make_recording(750).codes(500))
    path.write_bytes(data[:-100])
    assert eegcap.read(path).samples == 500
    assert "2 s to 3 s are missing" in eegcap.read(path).warnings[0]


def test_one_signal_with_no_range_does_not_cost_the_others(tmp_path):
    signals = [
        edfio.EdfSignal(
            np.ones(9), 9, label=label, physical_dimension="uV", physical_range=(0, top)
        )
        for label, top in (("Cz", 100), ("Aux", 77))
    ]
    (tmp_path / "a").write_bytes(edfio.Edf(signals).to_bytes().replace(b"77 ", b"0  "))
    recording = eegcap.read(tmp_path / "a")
    assert [each.unit for each in recording.channels] == ["µV", ""]
    assert "no range for Aux" in recording.warnings[0]


def test_a_cropped_fif_with_triggers_and_any_name(tmp_path):
    start, stim = datetime(2020, 1, 2, tzinfo=UTC), np.zeros(1000)
    stim[300:305] = 5
    info = mne.create_info(["Cz", "EOG", "STI 014"], 100, ["eeg", "eog", "stim"])
    raw = mne.io.RawArray(np.vstack([SMALL * 1e-6, stim]), info, verbose="error")
    raw.set_meas_date(start).set_annotations(mne.Annotations([4.0], [0.5], ["blink"]))
    raw.crop(2).save(tmp_path / "a_raw.fif", verbose="error")
    recording = eegcap.read((tmp_path / "a_raw.fif").rename(tmp_path / "a.bin"))
    assert [each.kind for each in recording.channels] == ["eeg", "eog"]
    assert recording.microvolts() == pytest.approx(SMALL[:, 200:], rel=1e-6)
    assert recording.start == start + timedelta(seconds=2)
    assert markers(recording) == [(100, "5", 0), (200, "blink", 50)]


def test_a_fif_that_mne_changed_no_longer_claims_codes(tmp_path):
    path = eegcap.write(make_recording(markers=[(300, "go")]), tmp_path / "a.fif").path
    raw = mne.io.read_raw(path, preload=True, verbose="error").resample(100, verbose="error")
    raw.save(tmp_path / "b_raw.fif", verbose="error")
    recording = eegcap.read(tmp_path / "b_raw.fif")
    assert (recording.has_codes, markers(recording)) == (False, [(120, "go", 0)])
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(EegcapError, match="cut"):
        eegcap.read(path)


@pytest.mark.parametrize("fmt", ["212", "16", "24"])
@pytest.mark.parametrize("name", ["r.hea", "r.dat", "r.atr", "r", "."])
def test_wfdb_by_any_of_its_files(tmp_path, name, fmt):
    write_wfdb(tmp_path, SMALL, fmt)
    recording = eegcap.read(tmp_path / name)
    assert (recording.rate, recording.warnings) == (360, [])
    assert [(each.name, each.kind) for each in recording.channels] == [
        ("MLII", "ecg"),
        ("V5", "ecg"),
    ]
    assert recording.microvolts() == pytest.approx(np.array([(SMALL[0] - 24) * 5, SMALL[1] * 10]))
    assert markers(recording) == [(5, "N", 0), (77, "+ (AFIB", 0), (70_000, "V", 0)]


def test_wfdb_with_invalid_samples_damage_or_a_missing_file(tmp_path):
    codes = SMALL.copy()
    codes[:, 10:13] = -2048
    header, signals = write_wfdb(tmp_path, codes), tmp_path / "r.dat"
    assert eegcap.read(header).gaps == [(10, 3)]
    signals.write_bytes(b"\x55" + signals.read_bytes()[1:])
    assert "checksum" in eegcap.read(header).warnings[0]
    signals.write_bytes(signals.read_bytes()[:1501])
    assert eegcap.read(header).samples == 500
    assert "cut short" in eegcap.read(header).warnings[0]
    signals.unlink()
    with pytest.raises(EegcapError, match=r"needs r\.dat"):
        eegcap.read(header)


@pytest.mark.parametrize(("old", "new"), [("mV", "µV"), ("200.0", "200,5")])
def test_a_wfdb_header_that_the_library_would_misread_is_refused(tmp_path, old, new):
    header = write_wfdb(tmp_path, SMALL)
    header.write_text(header.read_text().replace(old, new), encoding="utf-8")
    with pytest.raises(EegcapError, match="line 2"):
        eegcap.read(header)


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("data", [CODES.T * STEP, CODES * STEP, SMALL.T.astype(np.int16)])
def test_matlab_structs(tmp_path, compress, data):
    names = np.array(["C3", "X5"], object)
    write_matlab(tmp_path / "a.mat", CODES, compress, data=data, chnames=names, tag={"a": 1j})
    recording = eegcap.read(tmp_path / "a.mat")
    assert [(each.name, each.kind) for each in recording.channels] == [
        ("C3", "eeg"),
        ("X5", "misc"),
    ]
    assert (recording.rate, recording.warnings) == (200, [])
    assert np.array_equal(recording.microvolts(), data if len(data) == 2 else data.T)
    assert markers(recording) == [(10, "1", 10), (20, "2", 5), (997, "1", 3)]


@pytest.mark.parametrize(("field", "message"), [("sampFreq", "--rate"), ("data", "no struct")])
def test_a_matlab_struct_that_lacks_a_field(tmp_path, field, message):
    write_matlab(tmp_path / "a.mat", CODES, **{field: None})
    with pytest.raises(EegcapError, match=message):
        eegcap.read(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"Dear diary,\nnothing today.\n", "no table of numbers"),
        (bytes(range(256)) * 9, "not a recording"),
        (b"PK\x03\x04" + bytes(99), "save the sheet as CSV"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "-v7"),
    ],
    ids=range(5),
)
def test_foreign_files_get_a_clear_error(tmp_path, content, message):
    (tmp_path / "a.bdf").write_bytes(content)
    with pytest.raises(EegcapError, match=message):
        eegcap.read(tmp_path / "a.bdf")
