import json
import shlex

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, filters, synth
from eegcap.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    invoke("synth eeg in.bdf --seconds 20 --typical --mains 100 --mains-hz 60 --channels O1,C3")
    return invoke


def test_the_real_command_prints_one_json_document(run, run_eegcap, tmp_path):
    found = json.loads(run_eegcap("report", "in.bdf", "out.html", "--json").stdout)
    assert (found["mains_hz"], found["alpha_peak_hz"]) == (60, pytest.approx(10, abs=0.5))
    assert "Good once filtered" in (tmp_path / "out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", ["bdf", "edf", "csv", "fif"])
def test_synth_writes_each_format(run, suffix):
    run(f"synth ecg out.{suffix} --seconds 4 --rate 200 --bpm 90 --qrs-uv 500 --seed 3")
    expected = synth.ecg(seconds=4, rate=200, bpm=90, qrs_microvolts=500, seed=3).microvolts()
    np.testing.assert_allclose(eegcap.read(f"out.{suffix}").microvolts(), expected, atol=0.03)


def test_synth_fits_a_recording(run):
    run("synth eeg out.bdf --fit in.bdf --order 10 --seconds 4")
    expected = synth.eeg(model=synth.fit(eegcap.read("in.bdf"), order=10), seconds=4)
    np.testing.assert_array_equal(eegcap.read("out.bdf").codes(), expected.codes())


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("", {"band": "auto", "mains": "auto"}),
        ("--band alpha --zero-phase", {"band": "alpha", "zero_phase": True}),
        ("--notch 60Hz --reference c3", {"notch": 60, "reference": ["C3"]}),
        ("--band -30 --reference Average", {"band": (None, 30), "reference": "average"}),
    ],
)
def test_filter_writes_what_the_api_gives(run, arguments, options):
    printed = json.loads(run(f"filter in.bdf out.bdf --json {arguments}"))
    expected, written = filters.apply(eegcap.read("in.bdf"), **options), eegcap.read("out.bdf")
    np.testing.assert_allclose(written.microvolts(), expected.microvolts(), atol=0.02)
    assert (printed["filters"], written.markers) == (expected.metadata["filters"], expected.markers)


def test_compare_filters(run):
    assert "0.563 to 30.1" in run("compare-filters in.bdf --plot out.png")
    with Image.open("out.png") as picture:
        assert picture.width > 1000
    assert len(json.loads(run("compare-filters in.bdf --json"))["bands"]) == 5
    assert json.loads(run("compare-filters --json"))["bands"] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("report in.bdf in.bdf --overwrite", "end it in .html"),
        ("report in.bdf kept.html", "exists"),
        ("report in.bdf out.html --ecg Cz", "no channel 'Cz'"),
        ("report in.bdf out.html --traces-at 99", "can't be 99"),
        ("report in.bdf kept.html --overwrite --eyes-open gone.bdf", "gone.bdf does not exist"),
        ("filter in.bdf in.bdf --overwrite", "source itself"),
        ("filter in.bdf out.bdf --mains loud", "not a frequency"),
        ("filter in.bdf out.wav", "names no format"),
        ("synth eeg out.bdf --order 5", "add --fit"),
        ("synth eeg out.bdf --fit in.bdf --order 0", "order can't be 0"),
        ("compare-filters --plot out.jpg", "end it in .png"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(run, tmp_path, line, message):
    (tmp_path / "kept.html").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(EegcapError, match=message):
        run(line)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
