"""Logs on cards and in folders, and the `info` and `export` commands."""

import json
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, cards, log
from eegcap.check import calibrated
from eegcap.cli import app
from support.foreign import make_codes, make_recording, openbci_text

FIRST = make_recording(600, [(100, 25)], [(7, "\x1b[2J[red]")])
SECOND = make_recording(900)


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def card(tmp_path):
    folder = tmp_path / "card"
    (folder / ".Trashes").mkdir(parents=True)
    log.write_log(FIRST, folder / "CAP00009.EEG")
    log.write_log(SECOND, folder / "CAP00010.EEG")
    log.write_log(SECOND, folder / ".Trashes" / "CAP00011.EEG")
    (folder / "._CAP00010.EEG").write_bytes(bytes(4096))
    (folder / "settings.txt").write_text("rate = 250\n")
    return folder


def test_a_folder_and_an_image_hold_the_same_recordings(card, tmp_path):
    cards.create_image(image := tmp_path / "card.img")
    for name in ("CAP00010.EEG", "settings.txt", "CAP00009.EEG"):
        cards.put_file(image, name, (card / name).read_bytes())
    for source in (card, image):
        first, second = eegcap.read_all(source)
        assert np.array_equal(first.codes(), FIRST.codes())
        assert np.array_equal(second.codes(), SECOND.codes())
        assert not first.warnings


def test_the_newest_is_the_default_and_the_others_are_named(card):
    (card / "CAP00011.EEG").touch()
    newest = eegcap.read(card)
    assert newest.samples == 900
    assert "CAP00011.EEG is empty" in newest.warnings[0]
    assert "--recording N for another: 1 (CAP00009, 2.4 s)" in newest.warnings[1]
    assert eegcap.read(card, recording=1).samples == 600
    with pytest.raises(EegcapError, match="--recording 1 to 2"):
        eegcap.read(card, recording=3)


def test_a_log_is_known_by_its_content(card, tmp_path):
    assert eegcap.read(shutil.copy(card / "CAP00009.EEG", tmp_path / "a.csv")).gaps == [(100, 25)]


def test_a_folder_of_other_systems_files(tmp_path):
    (session := tmp_path / "session").mkdir()
    with pytest.raises(EegcapError, match="holds no recordings"):
        eegcap.read(tmp_path)
    for number in (9, 10):
        (session / f"run{number}.txt").write_text(openbci_text(4, make_codes(8, number)))
    (session / "ages.csv").write_text("id,age\n1,34\n2,51\n")
    (session / "broken.txt").write_text("%OpenBCI Raw EEG Data\n")
    recordings = eegcap.read_all(tmp_path)
    assert [each.samples for each in recordings] == [9, 10]
    assert "broken.txt has no samples" in recordings[0].warnings[0]


def test_info(card):
    first, second = json.loads(run("info", card, "--json").stdout)["recordings"]
    expected = {"rate": 250, "channels": 3, "samples": 600, "gaps": [[100, 25]]}
    assert {key: first[key] for key in expected} == expected
    assert first["bytes"] == (card / "CAP00009.EEG").stat().st_size
    assert [(each["sample"], each["text"]) for each in first["markers"]] == [(7, "\x1b[2J[red]")]
    assert (second["number"], second["gaps"], second["markers"]) == (2, [], [])
    text = run("info", card, "--recording", 1).stdout
    assert "0.400 to 0.500 s: 25 from sample 100" in text
    assert r"0.028 s: \x1b[2J[red]" in text
    assert "Recording 2" not in text
    assert first["ended"] is False and "the cap lost power" in text


def test_export_one_or_all(card, tmp_path):
    result = run("export", card, tmp_path / "a.BDF")
    assert "holds 2 recordings" in result.stderr
    assert eegcap.read(tmp_path / "a.BDF").samples == 900
    assert "25 missing" in run("export", card, tmp_path / "b.csv", "--all").stdout
    assert [eegcap.read(tmp_path / f"b-{n}.csv").samples for n in (1, 2)] == [600, 900]
    (tmp_path / "b-1.csv").unlink()
    with pytest.raises(EegcapError, match=r"b-2\.csv exists"):
        run("export", card, tmp_path / "b.csv", "--all")
    assert not (tmp_path / "b-1.csv").exists()


@pytest.mark.parametrize("suffix", [".bdf", ".csv", ".fif"])
def test_export_calibrated(tmp_path, suffix):
    calibration = {"at_gain": [24, 12, 1], "offset": 300, "gain": 37}
    recording = make_recording(metadata={"settings": {"calibration": calibration}})
    log.write_log(recording, tmp_path / "a.EEG")
    run("export", tmp_path / "a.EEG", tmp_path / f"a{suffix}", "--calibrated")
    back, expected = eegcap.read(tmp_path / f"a{suffix}"), calibrated(recording).microvolts()
    assert np.abs(expected - recording.microvolts()).max() > 1
    assert np.abs(back.microvolts() - expected).max() < 0.01
    assert suffix != ".bdf" or np.array_equal(back.codes(), recording.codes())


def test_export_never_replaces_its_source(tmp_path):
    path = eegcap.write(FIRST, tmp_path / "a.bdf").path
    with pytest.raises(EegcapError, match="source itself"):
        run("export", path, path, "--overwrite")


def test_a_mistake_is_one_line(run_eegcap, tmp_path):
    (tmp_path / "a.txt").write_text("1\n5\n2\n")
    result = run_eegcap("export", "a.txt", "a.edf", fails=True)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert "--rate" in result.stderr


def test_an_export_that_is_killed_leaves_nothing(card, tmp_path):
    script = (
        "import signal, eegcap.cli, eegcap.export as export\n"
        "export.write_edf = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
        "eegcap.cli.main()"
    )
    (out := tmp_path / "out").mkdir()
    result = subprocess.run([sys.executable, "-c", script, "export", card, out / "a.bdf"])
    assert result.returncode == 128 + signal.SIGTERM
    assert not list(out.iterdir())
