"""The real mpremote on a virtual cap's USB port, and `ls` and `pull` through it."""

import ast
import asyncio
import json
import random
import re
import shutil
from pathlib import Path

import pytest
import serial

import eegcap
from eegcap import EegcapError, cards, sim, usb
from eegcap.link import blocking
from support import manual
from support.caps import assert_same_codes, generated_eeg, virtual_time

ROOT = Path(__file__).resolve().parents[2]


def assert_closed_cleanly(card, least_samples):
    recording = eegcap.read_all(card)[0]
    assert [event.text for event in recording.events if event.kind == "end"] == ["Ctrl-C"]
    assert recording.samples >= least_samples and not recording.gaps
    assert_same_codes(recording, generated_eeg())


def test_the_start_page_for_the_repl(served, mpremote, until, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cap, page = served(), ROOT / "docs" / "start-repl.md"
    until(lambda: "named" in cap.console)
    typed = re.search(r"```python\n(.*?)cap\.run", page.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert mpremote(cap, "resume", "exec", typed + "print(chip.settings['rate'])") == "500\n"
    lines = [words[1:] for words in manual.shell_lines(page) if words[0] == "mpremote"]
    printed = [mpremote(cap, *words) for words in lines if "mount" not in words]
    assert "free_heap" in printed[0] and eegcap.read("CAP00001.EEG").metadata["ended"]


def test_exec_cp_and_mip_on_a_bare_board(served, mpremote, tmp_path):
    cap = served(bare=True)
    assert mpremote(cap, "exec", "left = 6 * 7; print(left)") == "42\n"
    assert mpremote(cap, "resume", "eval", "left") == "42\n"
    mpremote(cap, "resume", "exec", "import machine; machine.RTC().datetime((2031,) + (1,) * 7)")
    after_soft_reset = "'left' in globals(), __import__('time').gmtime()[0]"
    assert mpremote(cap, "eval", f"({after_soft_reset})") == "(False, 2031)\n"

    (tmp_path / "sent").write_bytes(every_byte := bytes(range(256)) * 3)
    listed = mpremote(cap, "cp", tmp_path / "sent", ":x", "+", "ls")
    assert "768 x" in listed
    mpremote(cap, "cp", ":x", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == every_byte

    mpremote(cap, "mip", "install", ROOT / "lib/ads1299/package.json")
    page = (ROOT / "docs" / "driver.md").read_text(encoding="utf-8")
    first_samples, by_interrupt = re.findall(r"```python\n(.*?)```", page, re.DOTALL)[:2]
    assert len([line for line in first_samples.splitlines() if line]) == 5
    codes = generated_eeg().codes()
    second = mpremote(cap, "exec", first_samples + "print(chip.read())")
    assert ast.literal_eval(second) == list(codes[:, 1])
    wait = "import time; time.sleep(0.2); print([bytes(each[3:6]) for each in frames[:count]])"
    frames = ast.literal_eval(mpremote(cap, "resume", "exec", by_interrupt + wait))
    found = [int.from_bytes(each, signed=True) for each in frames[-40:]]
    assert any(found == list(codes[0, first : first + 40]) for first in range(20))


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"])
def test_ctrl_c_closes_the_recording_and_leaves_a_cap(served, mpremote, until, tmp_path, board):
    cap = served(board=board)
    until(lambda: cap.report()["conversions"] > 100)
    code = (
        "print((cap.status()['recording'], cap.ls()[0]['name'], cap.configure(gain=8)['channels']))"
    )
    printed = mpremote(cap, "resume", "exec", code)
    assert ast.literal_eval(printed) == (None, "CAP00001.EEG", 8)
    assert_closed_cleanly(tmp_path / "card.img", 100)

    cap.type("cap.run()\r")
    with blocking.connect(cap.address, timeout=60) as host:
        assert host.config().settings["gain"] == 8
        assert host.status().recording


@pytest.mark.parametrize("board", ["esp32s3", "pico_w", "feather_nrf52840"])
@virtual_time
async def test_ctrl_c_inside_a_card_write_loses_nothing(tmp_path, board):
    card = tmp_path / "card.img"
    setup = sim.Setup(board=board, card=card, input=generated_eeg(), faults=["card-stall@2+1.6"])
    async with sim.serve(setup) as cap:
        await asyncio.sleep(2)
        zero = cap.loop_time((await cap.report())["sample_zero_ns"])
        await asyncio.sleep(zero + 3.3 - asyncio.get_running_loop().time())
        before = await cap.report()
        for _ in range(2):
            cap.type("\x03")
            await asyncio.sleep(0.1)
            assert "eegcap stopped" not in cap.console  # since it is waiting for the card
    assert_closed_cleanly(card, before["conversions"])


def test_mount_runs_edited_firmware_without_copying(served, mpremote, tmp_path):
    cap = served()
    for folder in ("firmware", "lib"):
        shutil.copytree(ROOT / folder, tmp_path / "clone" / folder)
    main = tmp_path / "clone/firmware/main.py"
    main.write_text(main.read_text().replace("cap.run()", ""))  # since nobody here types Ctrl-C
    rounds = []
    for number in (1, 2):  # the edits go through the mount too, so that it stays up
        for path, line in (
            ("firmware/eegcap_fw/__init__.py", f"VERSION = 'edited {number}'"),
            ("lib/ads1299/chip.py", f"print('driver {number}')"),
        ):
            rounds += ["exec", f"with open({path!r}, 'a') as file: print({line!r}, file=file)"]
        rounds += ["exec", "from firmware.main import cap", "eval", "cap.status()['firmware']"]
    # The card's mount would keep the whole of the last cap in the heap.
    is_mounted = ["eval", "'sd' in __import__('os').listdir('/')"]
    release = ["exec", "from eegcap_fw.afresh import afresh; afresh('main', 'main.py')"]
    rounds += is_mounted + release + is_mounted
    *printed, before, after = mpremote(cap, "mount", tmp_path / "clone", *rounds).splitlines()
    assert (before, after) == ("True", "False")
    assert list(dict.fromkeys(printed[1:])) == ["driver 1", "edited 1", "driver 2", "edited 2"]
    assert "edited" not in (cap.flash / "lib/eegcap_fw/__init__.py").read_text()


def test_ctrl_c_stops_a_loop_that_touches_no_hardware(served, mpremote, until):
    cap = served(bare=True)
    until(lambda: ">>> " in cap.console)
    cap.type("exec('print(6 * 7)\\nwhile True: pass')\r")
    until(lambda: "42" in cap.console)
    assert mpremote(cap, "resume", "eval", "1 + 1") == "2\n"


def test_a_tool_that_died_while_sending_code_leaves_the_port_usable(served, mpremote, until):
    cap = served(bare=True)
    with serial.Serial(cap.repl) as port:
        port.write(b"\r\x01\x05A\x01print(")
        until(lambda: ">R\x01" in cap.console)
    assert mpremote(cap, "eval", "1 + 1") == "2\n"


def test_a_reset_runs_main_again(served, mpremote, until):
    cap = served()
    mpremote(cap, "reset")
    until(lambda: cap.console.count("named " + cap.name) == 2)


@pytest.fixture
def full_card(tmp_path):
    """More recordings than a page of the listing, and one that takes several reads."""
    card = tmp_path / "card.img"
    sim.run(sim.Setup(card=card, input=generated_eeg(30)))
    for number in range(2, 15):
        cards.put_file(card, f"CAP{number:05}.EEG", random.Random(number).randbytes(700))
    image = cards.CardImage(card)
    with image.open(min(image.files(), key=lambda file: file.path)) as file:
        return file.read()


def test_ls_and_pull_commands_work_over_usb(served, run_eegcap, full_card, tmp_path):
    cap = served()
    listed = json.loads(run_eegcap("ls", "--port", cap.repl, "--json").stdout)["files"]
    assert [file["name"] for file in listed[:14]] == [f"CAP{n:05}.EEG" for n in range(1, 15)]
    assert (listed[0]["size_bytes"], listed[0]["rate"]) == (len(full_card), 250)
    assert "verified" in run_eegcap("pull", "cap00001.eeg", "--port", cap.repl).stdout
    assert (tmp_path / "CAP00001.EEG").read_bytes() == full_card
    with blocking.connect(cap.address, timeout=60) as host:  # it was restarted
        assert host.status().recording


def test_pull_resumes_and_reports_damage_on_circuitpython(served, full_card, tmp_path):
    def give_up(done, total):
        if done < total:
            raise InterruptedError(0, "stopped", "by the user")

    with usb.connect(served(board="feather_nrf52840").repl) as cap:
        with pytest.raises(InterruptedError):
            cap.pull("CAP00001.EEG", tmp_path, progress=give_up)
        assert not (tmp_path / "CAP00001.EEG").exists()
        (tmp_path / "CAP00001.EEG.part").write_bytes(full_card[:20_000])
        pulled = cap.pull("CAP00001.EEG", tmp_path)
        assert (pulled.resumed_bytes, pulled.path.read_bytes()) == (19_968, full_card)
        assert cap.pull("CAP00002.EEG", tmp_path).damaged == [(0, 700)]
        for name, message in (("../x.EEG", "no file name"), ("CAP00099.EEG", "no such file")):
            with pytest.raises(EegcapError, match=message):
                cap.pull(name, tmp_path)
        with pytest.raises(EegcapError, match="exists"):
            cap.pull("CAP00001.EEG", tmp_path)
        cap.remove("CAP00001.EEG")
        assert cap.files()[0].name == "CAP00002.EEG"


@pytest.mark.parametrize(
    "setup, message", [({"bare": True}, "run `eegcap deploy`"), ({"no_card": True}, "card")]
)
def test_ls_says_what_is_missing(served, setup, message):
    with pytest.raises(EegcapError, match=message), usb.connect(served(**setup).repl) as cap:
        cap.files()
