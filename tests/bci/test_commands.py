import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError, bci, log
from eegcap.cli import app
from support.imagery import imagery


def invoke(*arguments):
    result = CliRunner().invoke(app, ["bci", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_train_reads_runs_and_prints_json():
    for seed in (1, 2):
        invoke("synth", f"run{seed}.bdf", "--trials", 20, "--effect", 25, "--seed", seed)
    command = ["train", "run1.bdf", "run2.bdf", "--classes", "left,right", "--channels", "C3, c4"]
    command += ["--json", "--no-compare", "--model", "model.json"]
    document = json.loads(invoke(*command).stdout)
    assert document["accuracy"] == (document["confusion"][0][0] + document["confusion"][1][1]) / 40
    assert document["accuracy"] > 0.85 and document["above_chance"] and document["synthetic"]
    assert (document["folds"], document["eye_movement"]) == ("leave one run out", False)
    assert bci.load_model("model.json").channels == ("C3", "C4")
    with pytest.raises(EegcapError, match="model.json exists"):
        invoke(*command)


def test_the_smallest_training_set_gives_a_report_in_which_names_stay_text(tmp_path):
    recording = imagery(10, effect=0)
    texts = {"left": "<script>$x", "right": "_\x1b[2J"}
    events = [replace(each, text=texts[each.text]) for each in recording.events[1:]]
    channels = [replace(recording.channels[0], name="<b>"), *recording.channels[1:]]
    log.write_log(replace(recording, events=events, channels=channels), "few.eeg", packed=False)
    result = invoke(
        *("train", "few.eeg", "--classes", ",".join(texts.values()), "--channels", "<b>"),
        *("--report", "few.html", "--no-compare"),
    )
    assert "No better than chance" in result.stdout and "\x1b" not in result.output
    page = (tmp_path / "few.html").read_text()
    assert "No better than chance" in page and "&lt;script&gt;$x" in page
    assert "<script" not in page and "<b>" not in page


def test_a_printed_programme_can_be_loaded_again(tmp_path):
    for line in invoke("programme").stdout.splitlines():
        name = line.split()[0]
        (tmp_path / "copy.toml").write_text(invoke("programme", name).stdout)
        assert bci.load_programme("copy.toml") == bci.load_programme(name)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("train run.bdf --classes T1,T2", r"no marker is named T1 or T2.*left \(10\)"),
        ("train run.bdf --method best", "no method best.*csp"),
        ("train run.bdf --model run.bdf --overwrite", "named twice"),
        ("run nothing", "no programme nothing.*imagery"),
        ("run --cue-seconds 0", "seconds can't be 0"),
        ("run eyes --rest-seconds 2", "no rest"),
        ("live --model run.bdf", "not an eegcap model"),
    ],
)
def test_mistakes_are_refused_before_any_long_work(arguments, expected):
    eegcap.write(imagery(20), "run.bdf")
    with pytest.raises(EegcapError, match=expected):
        invoke(*arguments.split())
