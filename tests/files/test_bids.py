"""A BIDS dataset as the database of subjects."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from importlib.resources import files

import mne_bids
import numpy as np
import pytest
from deno import find_deno_bin
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, log
from eegcap.bids import Dataset, Subject
from eegcap.cli import app
from support.foreign import make_codes, make_recording

START = datetime(2026, 3, 4, 5, 6, 7, 250_000, tzinfo=UTC)
HUM = (2000 * np.sin(2 * np.pi * 50 * np.arange(2610) / 250)).astype(np.int32)
MARKERS = [(10, "eyes closed", 500), (700, "tab\there"), (800, "=1+1"), (900, "n/a")]
RECORDING = make_recording(
    gaps=[(2400, 25)], markers=MARKERS, codes=make_codes(3, 2610) // 50 + HUM, start=START
)
NOTES = '"=quoted"\ttab\nline <b>ü</b>'


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def validator_errors(folder, scratch):
    """From the official validator, which Deno keeps off the network."""
    script = files("bids_validator_deno") / "bids-validator.js"
    result = subprocess.run(
        [find_deno_bin(), "run", "--allow-read", "--allow-env", script, folder, "--format", "json"],
        capture_output=True,
        env={**os.environ, "DENO_DIR": str(scratch), "DENO_NO_UPDATE_CHECK": "1"},
    )
    assert result.stdout, result.stderr
    issues = json.loads(result.stdout)["issues"]["issues"]
    return [each for each in issues if each["severity"] == "error"]


@pytest.fixture
def dataset(tmp_path):
    dataset = Dataset(tmp_path / "study")
    dataset.add_subject("sub-01", age=34, sex="female", hand="r", notes=NOTES)
    return dataset


def test_a_formula_as_a_channels_name_stays_text_and_the_measured_rate_is_kept(dataset):
    channels = [eegcap.Channel("=1+1"), eegcap.Channel('"=2"'), eegcap.Channel("DC", 6)]
    recording = replace(RECORDING, channels=channels, measured_rate=251.248)
    path = dataset.add_recording(recording, "01").path
    table = next(path.parent.glob("*channels.tsv")).read_text(encoding="utf-8-sig")
    names = [line.split("\t")[0] for line in table.splitlines()[1:]]
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    assert names == raw.ch_names == ["'=1+1", '\'"=2"', "DC"]
    sidecar = json.loads(path.with_suffix(".json").read_text())
    assert sidecar["MeasuredSamplingFrequency"] == eegcap.read(path).measured_rate == 251.248
    assert eegcap.read(path).microvolts(0, 9) == pytest.approx(recording.microvolts(0, 9), abs=9)


def test_it_reads_back_with_mne_bids(dataset):
    path = dataset.add_recording(RECORDING, "01", task="alpha").path
    assert path == dataset.folder / "sub-01/eeg/sub-01_task-alpha_run-01_eeg.bdf"
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    assert raw.get_channel_types() == ["eeg", "eeg", "ecg"]
    assert (raw.info["line_freq"], raw.info["meas_date"]) == (50, START)
    assert raw.info["subject_info"]["sex"] == 2
    values = raw.get_data(reject_by_annotation="NaN", verbose="error") * 1e6
    assert np.allclose(values[:, :2610], RECORDING.microvolts(), atol=1e-3, equal_nan=True)
    assert np.isnan(values[:, 2610:]).all()
    texts = ["eyes closed", "tab␉here", "marker:=1+1", "marker:n/a", "BAD_gap", "BAD_padding"]
    assert list(raw.annotations.description) == texts
    assert np.array_equal(eegcap.read(path).codes(), RECORDING.codes())


def test_the_validator_passes_it_and_fails_a_broken_one(dataset, tmp_path):
    dataset.add_subject("waiting")
    dataset.add_recording(RECORDING, "01")
    log.write_log(make_recording(500), tmp_path / "a.EEG")
    path = dataset.add_recording(eegcap.read(tmp_path / "a.EEG"), "02", session="a").path
    assert validator_errors(dataset.folder, tmp_path / "deno") == []
    path.with_suffix(".json").write_text("{}")
    errors = validator_errors(dataset.folder, tmp_path / "deno")
    assert "SIDECAR_KEY_REQUIRED" in {each["code"] for each in errors}


def test_recordings_are_numbered_and_never_doubled(dataset):
    details = dataset.subject("01").details
    first = dataset.add_recording(RECORDING, "01")
    again = dataset.add_recording(RECORDING, "01")
    assert (again.path, "already" in again.notes[0]) == (first.path, True)
    dataset.add_recording(make_recording(500, metadata={"subject": "01"}), mains=60)
    listed = [(e.subject, e.task, e.run, e.start, e.seconds) for e in dataset.recordings("01")]
    assert listed == [("01", "rest", 1, START, 11), ("01", "rest", 2, None, 2)]
    assert dataset.subject("01").details == details
    assert [each.id for each in dataset.find("2026-03 task=rest")] == ["01"]
    with pytest.raises(EegcapError, match="leave out --session"):
        dataset.add_recording(make_recording(250), "01", session="b")


def test_subjects_keep_their_text_and_can_be_found(dataset):
    dataset.add_subject("ab", sex="M", group="Control")
    details = {"age": "34", "sex": "F", "hand": "R", "notes": NOTES}
    assert dataset.subjects()[0] == Subject("01", details)
    searches = {"control": ["ab"], "sex=f Ü": ["01"], "sex=f control": [], "": ["01", "ab"]}
    assert {text: [each.id for each in dataset.find(text)] for text in searches} == searches
    assert dataset.edit_subject("AB", group="", age="7,5").details == {"age": "7.5", "sex": "M"}


def test_a_table_saved_by_a_spreadsheet_keeps_its_columns(dataset):
    table = dataset.folder / "participants.tsv"
    table.write_text('Participant_ID\tsite\r\nsub-01\t"Köln, West"\r\n\t\r\n', "utf-16", newline="")
    dataset.add_subject("02", notes="=1+1")
    assert [s.details for s in dataset.subjects()] == [{"site": "Köln, West"}, {"notes": "=1+1"}]
    assert "\t'=1+1" in table.read_text("utf-8")


def test_quoted_names_and_cells_of_several_lines(dataset):
    table = dataset.folder / "participants.tsv"
    table.write_text('"participant_id"\t"notes"\n"sub-01"\t"""one""\ntwo\tthree"\n')
    dataset.add_subject("02")
    assert [s.details for s in dataset.subjects()] == [{"notes": '"one"\ntwo\tthree'}, {}]
    assert len(table.read_text("utf-8").splitlines()) == 3


def test_writers_at_once_lose_no_subject(dataset):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: Dataset(dataset.folder).add_subject(f"s{n}"), range(12)))
    assert len(dataset.subjects()) == 13


def test_mistakes_change_nothing(dataset, tmp_path):
    def fail(start, stop):
        raise EegcapError("the card went away")

    before = {each: each.read_bytes() for each in dataset.folder.iterdir()}
    for mistake, message in [
        (lambda: dataset.add_subject("01"), "exists"),
        (lambda: dataset.add_subject("../x"), "letters and digits"),
        (lambda: dataset.add_subject("02", age="old"), "give a number"),
        (lambda: dataset.add_subject("02", sex="?"), "choose from"),
        (lambda: dataset.add_subject("02", **{"a\tb": "c"}), "can't name"),
        (lambda: dataset.add_recording(RECORDING), "--subject"),
        (lambda: dataset.add_recording(RECORDING, "01", task="a_b"), "such as ab"),
        (lambda: dataset.add_recording(replace(RECORDING, load=fail), "02"), "went away"),
        (lambda: Dataset(tmp_path).add_subject("01"), "holds other files"),
    ]:
        with pytest.raises(EegcapError, match=message):
            mistake()
    assert {each: each.read_bytes() for each in dataset.folder.iterdir()} == before


def test_the_command_line(tmp_path, monkeypatch):
    folder, source = tmp_path / "study", eegcap.write(RECORDING, tmp_path / "a.bdf").path
    run("subjects", "add", "07", "age=34", "notes=left-handed pianist", "--dataset", folder)
    monkeypatch.setenv("EEGCAP_DATASET", str(folder))
    run("export", source, folder, "--subject", "08", "--task", "alpha")
    run("subjects", "edit", "08", "sex=m")
    assert run("subjects", "find", "pianist").stdout.startswith("sub-07  age=34, notes=left")
    seven, eight = json.loads(run("subjects", "list", "--json").stdout)["subjects"]
    assert (seven["recordings"], eight["details"]) == ([], {"sex": "M"})
    assert eegcap.read(eight["recordings"][0]["path"]).gaps == RECORDING.gaps
