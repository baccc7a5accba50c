"""The Linux port, through the real Blinka, on a model of the kernel and on real sockets."""

import configparser
import shlex
import socket
import sys
import threading
from types import SimpleNamespace

import pytest

import eegcap
from eegcap import EegcapError, boards, cards, sim
from eegcap.deploy import deploy
from eegcap.link import blocking, keys
from eegcap.linux import header, port
from eegcap.linux.folder import Folder
from eegcap.sim.linux.serving import serve
from support.caps import assert_same_codes, generated_eeg
from support.virtual_cap import assert_promise_kept, eeg, record


def test_stalls_and_a_failing_disk_cost_only_the_samples_that_the_log_names(tmp_path):
    cards.create_image(tmp_path / "card.img")
    cards.put_file(tmp_path / "card.img", "settings.txt", "subject = Zoë".encode())
    # Short stalls that end at every phase of a period, and one that overflows the kernel's queue.
    faults = [f"cpu-stall@{1 + 0.04 * n:.3f}+{0.006 + 0.0001 * n:.4f}" for n in range(40)]
    faults += ["cpu-stall@3+0.2", "card-out@4+1.5", "card-stall@7+6"]
    source = eeg(16)
    run, recording = record(tmp_path, input=source, board="pieeg", faults=faults)
    assert_promise_kept(recording, source)
    assert (recording.samples, recording.metadata["subject"]) == (source.samples, "Zoë")
    *short, (first, count) = recording.gaps
    assert short and all(250 <= first < 660 and count <= 2 for first, count in short)
    assert first in (750, 751) and count in (49, 50)
    assert run.boots[0]["chip_violations"] == []


def test_an_edge_that_the_kernel_has_yet_to_tell_of_is_waited_for(monkeypatch):
    now, edges = 0, [(1, 4_000_000), (2, 8_000_000)]

    def wait_edge_events(seconds):
        return bool(edges) and edges[0][1] + 300_000 <= now + seconds * 1e9

    def read_edge_events():
        number, time = edges.pop(0)
        return [SimpleNamespace(line_seqno=number, timestamp_ns=time)]

    monkeypatch.setattr(header, "time", SimpleNamespace(monotonic_ns=lambda: now))
    counter = header.EdgeCounter(
        SimpleNamespace(wait_edge_events=wait_edge_events, read_edge_events=read_edge_events)
    )
    now = 5_000_000
    assert counter.count(4000) == 1
    now = 8_100_000
    assert counter.count(4000) == 2


def test_a_clock_that_no_time_server_has_set_dates_nothing(monkeypatch):
    if sys.platform == "linux":
        assert port.clock_state() in range(-1, 6)
    for state, dated in (0, True), (5, False), (-1, False):
        monkeypatch.setattr(port, "clock_state", lambda state=state: state)
        assert bool(port.LinuxPort.utc_seconds(None)) == dated


def test_capture_goes_on_while_the_disks_own_thread_is_held_up(tmp_path):
    disk, freed, turns = Folder(tmp_path), threading.Event(), []
    with disk.open("A.EEG", "wb") as file:
        assert file.write(b"abcdef", 1, 3) == 3
        file.flush()
    disk.wait = lambda _: (turns.append(1), len(turns) == 100 and freed.set())
    assert disk.do(lambda: freed.wait(5))
    assert disk.ilistdir("/") == [("A.EEG", 0x8000, 0, 3)]
    with disk.open("a.eeg", "rb") as file:
        assert file.read() == b"bcd"


def test_a_host_with_the_key_records_and_pulls_over_tcp(tmp_path):
    source = generated_eeg()
    with serve(sim.Setup(board="pieeg", input=source, card=tmp_path / "card.img")) as (address, _):
        where = ("127.0.0.1", int(address.rpartition(":")[2]))
        with socket.create_connection(where, timeout=60) as browser:
            browser.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert browser.recv(1) == b""
        with pytest.raises(EegcapError, match="key"), blocking.connect(address, key=bytes(32)):
            pass
        with blocking.connect(address, timeout=60) as cap:
            with socket.create_connection(where, timeout=60) as second:
                assert second.recv(1) == b""
            cap.mark("Öl")
            cap.record(tmp_path / "live.bdf", seconds=2, from_start=True)
            assert cap.configure({"gain": 12}).settings["gain"] == 12
            assert cap.test_card().write_bytes_per_second > 0
            cap.pull("CAP00001.EEG", tmp_path / "pulled.eeg")
            cap.remove("CAP00001.EEG")
    for name in ("live.bdf", "pulled.eeg"):
        copy = eegcap.read(tmp_path / name)
        assert copy.samples >= 500 and not copy.gaps
        assert_same_codes(copy, source)
    assert [marker.text for marker in copy.markers] == ["Öl"]
    last = eegcap.read(tmp_path / "card.img")  # closed by SIGTERM, as systemd sends it
    assert (last.name, last.events[-1].kind) == ("CAP00002", "end")
    with pytest.raises(EegcapError, match="no cap answers at tcp://"), blocking.connect(address):
        pass


def test_deploy_makes_a_folder_a_key_and_a_unit_that_runs_them(tmp_path):
    folder = tmp_path / 'my "100%" cap'
    result = deploy("pieeg", drive=folder)
    assert keys.load_key(result.name).hex() in (folder / "identity.json").read_text()
    assert (folder / "identity.json").stat().st_mode & 0o077 == 0
    assert boards.load_board(folder / "cap_board.py") == boards.load_board("pieeg")
    unit = configparser.ConfigParser()  # which reads %% as systemd does
    unit.read(folder / "eegcap.service")
    command = shlex.split(unit["Service"]["ExecStart"])
    assert command == [sys.executable, "-u", "-m", "eegcap.linux", str(folder)]
    again = deploy("pieeg", drive=folder)
    assert (again.name, again.copied) == (result.name, 0)
