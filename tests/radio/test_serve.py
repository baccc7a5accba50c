"""`serve` and `eegcap sim serve`."""

import asyncio
import signal
import socket
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import eegcap
from eegcap import EegcapError, link, sim
from eegcap.link import blocking, keys
from eegcap.link.transports.virtual.addresses import running_addresses
from eegcap.sim.radio import bleak_options
from support.caps import assert_same_codes, connected, generated_eeg, virtual_time

SHORT = sim.Setup(input=generated_eeg(2))


def ending(recording):
    return [event.text for event in recording.events if event.kind == "end"]


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_command_serves_until_a_signal_and_leaves_only_the_card(tmp_path, stop, monkeypatch):
    source = generated_eeg(60)
    eegcap.write(source, tmp_path / "in.bdf")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    command = [sys.executable, "-m", "eegcap", "sim", "serve", "--card=c.img", "--input=in.bdf"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as server:
        try:
            printed = dict(server.stdout.readline().split() for _ in range(2))
            assert printed["cap:"].startswith("sim://127.0.0.1:")
            assert printed["repl:"].startswith("/dev/")
            assert running_addresses() == [printed["cap:"]]
            with blocking.connect(printed["cap:"], timeout=60) as cap:
                assert keys.key_names() == [cap.name]
                assert cap.acquire(0.2).samples == 50
        finally:
            server.send_signal(stop)
        output, errors = server.communicate()
    assert (server.returncode, output, "Traceback" in errors) == (0, "", False)
    assert (running_addresses(), keys.key_names(), list(scratch.iterdir())) == ([], [], [])
    recording = eegcap.read(tmp_path / "c.img")
    assert ending(recording) == ["Ctrl-C"]
    assert_same_codes(recording, source)


@virtual_time
async def test_an_input_holds_at_its_end(tmp_path):
    async with sim.serve(replace(SHORT, card=tmp_path / "c.img")):
        await asyncio.sleep(4)
    codes = eegcap.read(tmp_path / "c.img").codes()
    assert codes.shape[1] > 750
    np.testing.assert_array_equal(codes[:, :500], SHORT.input.codes())
    assert (codes[:, 500:] == codes[:, 499:500]).all()


@virtual_time
async def test_power_comes_back_after_a_cut_and_the_input_has_moved_on(tmp_path):
    card, source = tmp_path / "c.img", generated_eeg()
    async with connected(card=card, faults=["power-cut@3+2"]) as (cap, host):
        await asyncio.sleep(12)
        assert (await host.status()).uptime_seconds < 10
        await cap.power_cycle()
        await asyncio.sleep(1)
    first, second, third = eegcap.read_all(card)
    assert (ending(first), ending(second), ending(third)) == ([], [], ["Ctrl-C"])
    assert_same_codes(first, source)
    assert_same_codes(second, source, first=5 * 250)


@virtual_time
async def test_a_cut_without_a_duration_lasts_until_a_power_cycle():
    async with sim.serve(replace(SHORT, faults=["power-cut@1"])) as cap:
        await asyncio.sleep(30)
        with pytest.raises(EegcapError, match="is off"):
            await cap.report()
        await cap.power_cycle()
        assert (await cap.report())["now_ns"] < 6e9  # a boot takes 4 s


@pytest.mark.parametrize("board", ["esp32", "feather_nrf52840"])
@virtual_time
async def test_a_scripted_ctrl_c_reaches_the_port(board):
    async with sim.serve(replace(SHORT, board=board, faults=["ctrl-c@1"])) as cap:
        assert "eegcap stopped" not in cap.console
        await asyncio.sleep(9)  # a boot takes four
        assert "eegcap stopped" in cap.console


@virtual_time
async def test_a_program_without_a_radio_is_served_too(tmp_path):
    (tmp_path / "main.py").write_text("import time\nwhile True: time.sleep(1)")
    async with sim.serve(replace(SHORT, flash=tmp_path)) as cap:
        assert (cap.name, (await cap.report())["ended"]) == ("", None)
    assert "KeyboardInterrupt" in cap.console


@virtual_time
async def test_a_key_that_the_user_holds_is_never_replaced_or_forgotten():
    keys.save_key("mine", key := keys.new_key())
    async with sim.serve(replace(SHORT, name="mine")) as cap, link.connect(cap.address) as host:
        assert host.name == "mine"
    assert keys.load_key("mine") == key


@virtual_time
async def test_two_caps_cannot_share_a_card_or_a_port(tmp_path):
    setup = replace(SHORT, card=tmp_path / "c.img")
    async with sim.serve(setup) as cap:
        with pytest.raises(EegcapError, match="in another virtual cap"):
            await sim.serve(setup).__aenter__()
        with pytest.raises(EegcapError, match="is taken"):
            await sim.serve(SHORT, port=int(cap.address.rpartition(":")[2])).__aenter__()


def test_a_browser_at_its_port_does_no_harm(served):
    cap = served()
    with socket.create_connection(("127.0.0.1", int(cap.address.rpartition(":")[2]))) as browser:
        browser.sendall(b"GET / HTTP/1.1\r\n\r\n")
        assert browser.recv(100) == b""
    with blocking.connect(cap.address, timeout=60) as host:
        assert host.status().recording


@pytest.mark.parametrize(
    "setup, options, message",
    [
        ({}, {"link": {"mtu": 22}}, "23 to 517"),
        ({}, {"link": {"speed": 1}}, "use .*mtu"),
        ({}, {"port": 70000}, "0 to 65535"),
        ({"name": "n" * 30}, {}, "1 to 29 bytes"),
        ({"chip": {"miso": 1}}, {}, "use .*miso_stuck"),
        ({"chip": {"electrodes": {"ohm": 1}}}, {}, "option is wrong .*'ohm'"),
        ({"flash": __file__}, {}, "name a folder"),
    ],
)
@virtual_time
async def test_mistakes_are_named(setup, options, message):
    with pytest.raises(EegcapError, match=message):
        await sim.serve(replace(SHORT, **setup), **options).__aenter__()


@pytest.mark.parametrize(
    "address", ["sim://cap.invalid:80", "sim://127.0.0.1", "sim://127.0.0.1:0"]
)
def test_an_address_is_a_loopback_port(address):
    with pytest.raises(EegcapError, match="not a virtual cap's address"):
        bleak_options(address)
