"""The command line and the plain API, against a virtual cap in real time."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError
from eegcap.boards import load_board
from eegcap.cli import app
from eegcap.link import Samples, blocking
from eegcap.sim import Setup, serve_in_thread
from support.caps import assert_same_codes, generated_eeg

EEG = generated_eeg(seconds=600)


@pytest.fixture
def sim(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with serve_in_thread(Setup(input=EEG, card=tmp_path / "card.img", name="cap")) as served:
        monkeypatch.setenv("EEGCAP_CAP", served.address)
        yield served


def run(*arguments, typed=None):
    return CliRunner().invoke(app, arguments, input=typed, catch_exceptions=False).stdout


def test_a_session_of_commands(sim, tmp_path):
    (found,) = json.loads(run("scan", "--seconds", "2", "--json"))["caps"]
    assert (found["name"], found["address"]) == ("cap", sim.address)
    status = run("status")
    assert re.search(r"battery +3\.9\d V\ncard +4\.3 GB free.*CAP00001", status)
    assert re.search("lead-off +not watched", status)
    sample = json.loads(run("mark", "\x1b[2J [b]", "--json"))["sample"]
    assert run("config", "gain.2=12") == "gain = 24,12,24,24,24,24,24,24\n"
    assert "has stopped" in run("stop")
    assert json.loads(run("status", "--json"))["recording"] is None
    assert "cap is recording" in run("start")
    assert re.findall(r"CAP0000(\d)\.EEG.*?(\(recording\))?\n", run("ls")) == [
        ("1", ""),
        ("2", ""),
        ("3", "(recording)"),
    ]
    assert "verified" in run("pull", "CAP00001.EEG")
    pulled = eegcap.read(tmp_path / "CAP00001.EEG")
    assert [(each.sample, each.text) for each in pulled.markers] == [(sample, "\x1b[2J [b]")]
    assert pulled.start is not None
    assert_same_codes(pulled, EEG)
    for typed in ("", "n\n"):
        with pytest.raises(EegcapError, match="nothing was erased"):
            run("rm", "CAP00001.EEG", typed=typed)
    with pytest.raises(EegcapError, match="is being recorded"):
        run("rm", "--yes", "CAP00002.EEG", "CAP00003.EEG")
    assert run("rm", "cap00001.eeg", typed="y\n") == "erased CAP00001.EEG\n"
    pulled = json.loads(run("pull", "--all", "all", "--json"))["files"]
    assert [Path(each["path"]).name for each in pulled] == ["CAP00002.EEG", "CAP00003.EEG"]


def test_status_names_the_lead_that_is_off_and_config_warns_of_a_rate(sim):
    run("config", "lead_off_comparators=on", "lead_off_p=on")
    sim.change_chip({"electrodes_off": [3]})
    while not re.search("lead-off +3P\n", status := run("status")):
        assert re.search("lead-off +none\n", status)
    too_fast = 2 * load_board("esp32s3").MAX_RATE
    printed = CliRunner().invoke(app, ["config", f"rate={too_fast}"], catch_exceptions=False).stderr
    assert re.search(f"warning: .* {too_fast // 2} SPS", printed)


def test_what_config_prints_can_be_given_back(sim):
    lines = [line for line in run("config").splitlines() if not line.startswith("#")]
    before = json.loads(run("config", "--json"))
    after = json.loads(run("config", "--json", *lines))
    assert len(lines) > 30
    assert (after["settings"], after["registers"]) == (before["settings"], before["registers"])


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_record_leaves_a_file_however_it_is_ended(ending, sim, tmp_path):
    journal = tmp_path / "a.bdf.part.eeg"
    command = [sys.executable, "-m", "eegcap", "record", "--from-start", "--json", "a.bdf"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            while not (journal.exists() and journal.stat().st_size > 8000):
                assert process.poll() is None
                time.sleep(0.05)
            process.send_signal(ending)
            printed = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    if ending == signal.SIGKILL:
        run("export", journal.name, "a.bdf")
    else:
        assert (process.returncode, journal.exists()) == (0, False)
        assert json.loads(printed)["lost_samples"] == 0
    copy = eegcap.read(tmp_path / "a.bdf")
    assert copy.samples - sum(count for _, count in copy.gaps) > 250
    assert_same_codes(copy, EEG)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["record", "a.txt"], "end it in .bdf"),
        (["record", "taken.eeg"], "--overwrite"),
        (["record", "no/a.bdf"], "does not exist"),
        (["record", "--seconds", "0", "a.bdf"], "can't be 0"),
        (["record", "--seconds", "nan", "a.bdf"], "can't be nan"),
        (["config", "rate"], "KEY=VALUE"),
        (["config", "bench=on", "lead_off_na=6000"], "pass --bench"),
        (["pull", "--all", "taken.eeg"], "name another"),
        (["mark", ""], "needs some text"),
        (["rm", "../x"], "bare one"),
        (["status", "--cap", "sim://nonsense"], "sim://127.0.0.1:PORT"),
    ],
)
def test_mistakes_are_named_before_any_search(arguments, remedy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.eeg").touch()
    with pytest.raises(EegcapError, match=remedy):
        run(*arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="only there can a test hide the adapter")
def test_no_bluetooth_service_gives_one_line(run_eegcap):
    (line,) = run_eegcap("status", fails=True).stderr.splitlines()
    assert "no working Bluetooth adapter" in line and "eegcap sim serve" in line


def test_the_examples_in_the_manual(sim, monkeypatch, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "link.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    assert len(examples) == 2
    for example in examples:
        exec(example, {})
    assert eegcap.read(tmp_path / "session.bdf").samples == 1500
    run("stop")  # on a busy computer a marker may miss those three seconds, but not the card
    markers = eegcap.read(tmp_path / "card.img").markers
    assert [each.text for each in markers] == ["eyes closed", "stimulus"]


def test_a_plain_stream_and_an_error_inside_it(sim):
    with pytest.raises(ZeroDivisionError), blocking.connect(sim.address) as cap:
        fit = cap.synchronise()
        with cap.stream(ordered=True) as stream:
            item = next(each for each in stream if isinstance(each, Samples))
            assert (item.codes == EEG.codes(item.first, item.first + item.count)).all()
            assert cap.clock(item.segment).rate == pytest.approx(fit.rate, rel=0.01)
            raise ZeroDivisionError
    assert not cap.connected
