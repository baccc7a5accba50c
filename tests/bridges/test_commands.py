"""The commands against virtual caps in real time, with stock BrainFlow and pylsl."""

import json
import secrets
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, BrainFlowInputParams
from typer.testing import CliRunner

import eegcap
from eegcap import EegcapError
from eegcap.cli import app
from eegcap.sim import Setup, serve_in_thread
from support.bridges import PATIENCE_SECONDS, open_inlet, place_in, pull, wait_for
from support.caps import generated_eeg

EEG = generated_eeg(seconds=400)
WIDE_EEG = generated_eeg(seconds=400, channels=16)
CYTON_STEP = 4.5e6 / 24 / (2**23 - 1)


@pytest.fixture
def caps(tmp_path):
    """They start when the command does. Their names differ from those of parallel tests."""
    with ExitStack() as stack:
        yield [
            stack.enter_context(
                serve_in_thread(
                    Setup(input=source, name=secrets.token_hex(3), settings={"autostart": False})
                )
            )
            for source in (EEG, WIDE_EEG)
        ]


@contextmanager
def running(folder, caps, *arguments):
    named = [each for cap in caps for each in ("--cap", cap.address)]
    command = [sys.executable, "-m", "eegcap", *arguments, *named]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def from_brainflow(board_id, port, count):
    parameters = BrainFlowInputParams()
    parameters.serial_port = port
    board = BoardShim(board_id, parameters)
    board.prepare_session()
    try:
        board.start_stream()
        wait_for(lambda: board.get_board_data_count() >= count)
        microvolts = board.get_board_data()[BoardShim.get_eeg_channels(board_id)]
    finally:
        board.release_session()
    return np.rint(microvolts / CYTON_STEP)


def test_brainflow_and_pylsl_receive_the_inputs_values_in_order(tmp_path, local_lsl, caps):
    cues = f"cues {caps[0].name}"
    with running(tmp_path, caps, "stream", "--lsl", "--cyton", "--markers-from", cues) as process:
        lines = [process.stdout.readline().split() for _ in range(6)]
        assert [line[0] for line in lines] == ["lsl:"] * 4 + ["serial:"] * 2
        inlets = [open_inlet(local_lsl, name) for _, name in lines[:4]]
        outlet = local_lsl.StreamOutlet(local_lsl.StreamInfo(cues, "Markers", 1, 0, "string", "x"))

        for _ in range(2):  # the port can be opened again
            place_in(EEG.codes(), from_brainflow(BoardIds.CYTON_BOARD, lines[4][1], 300))
        means = np.rint(WIDE_EEG.codes().reshape(16, -1, 2).mean(axis=2))
        place_in(means, from_brainflow(BoardIds.CYTON_DAISY_BOARD, lines[5][1], 150))
        for inlet, source in zip(inlets[::2], (EEG, WIDE_EEG), strict=True):
            place_in(source.codes(), np.rint(pull(inlet, 750)[0] / source.channels[0].scale))

        assert outlet.wait_for_consumers(PATIENCE_SECONDS)
        shown = local_lsl.local_clock() - 2
        outlet.push_sample(["left"], shown)
        for inlet in inlets[1::2]:  # by way of each cap's log
            [[text]], [stamp] = pull(inlet, 1)
            assert (text, stamp) == ("left", pytest.approx(shown, abs=1))
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 0 and "Traceback" not in process.stderr.read()


def test_record_ends_on_a_signal_and_its_logs_merge_again(tmp_path, caps):
    logs = [tmp_path / f"all-{cap.name}.eeg" for cap in caps]
    with running(tmp_path, caps, "record", "all.bdf", "--json") as process:
        wait_for(lambda: all(each.exists() and each.stat().st_size > 12_000 for each in logs))
        process.terminate()
        output, errors = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == 0, errors
    recorded, merged = json.loads(output), eegcap.read(tmp_path / "all.bdf")
    assert (len(merged.channels), merged.samples) == (24, recorded["samples"])
    assert [each["paths"] for each in recorded["logs"].values()] == [[each.name] for each in logs]

    before = [each.read_bytes() for each in logs]
    arguments = ["merge", *logs, tmp_path / "again.bdf", "--overlap"]
    result = CliRunner().invoke(app, map(str, arguments), catch_exceptions=False)
    assert "resampled to 250 SPS" in result.stdout and before == [x.read_bytes() for x in logs]
    assert eegcap.read(tmp_path / "again.bdf").channel_names == merged.channel_names


@pytest.mark.parametrize(
    ("arguments", "lacking", "words"),
    [
        ("stream", None, "pass --lsl, --osc, --mqtt or --cyton"),
        ("stream --lsl", "pylsl", 'pip install .*"pylsl>'),
        ("stream --cyton --serial COM9", "serial", 'pip install .*"pyserial>'),
        ("stream --lsl --no-daisy", None, "add --cyton"),
        ("stream --cyton --max-wait -1", None, "can't be -1"),
        ("stream --cyton --cap a --cap b --serial COM9", None, "a port of its own"),
        ("merge a.eeg out.bdf", None, "two sources or more"),
        ("merge a.eeg b.eeg c.eeg", None, "names no format"),
        ("merge a.eeg b.eeg out.bdf --start noon", None, "--start can't be noon"),
    ],
)
def test_a_mistake_is_told_before_any_search_for_a_cap(monkeypatch, arguments, lacking, words):
    if lacking:
        monkeypatch.setitem(sys.modules, lacking, None)
    with pytest.raises(EegcapError, match=words):
        CliRunner().invoke(app, arguments.split(), catch_exceptions=False)


def test_windows_is_told_how_to_get_a_port(monkeypatch):
    from eegcap.bridges.serial_ports import check_pseudo_terminals

    with monkeypatch.context() as patch, pytest.raises(EegcapError, match="com0com"):
        patch.setattr(sys, "platform", "win32")
        check_pseudo_terminals()
