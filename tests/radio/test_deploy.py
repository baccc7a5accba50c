"""Installing, on virtual boards and on folders that stand for drives."""

import json
import os
import struct
import subprocess
import tomllib

import pytest
from serial.tools.list_ports_common import ListPortInfo

import eegcap
from eegcap import EegcapError, boards
from eegcap.deploy import build, build_firmware, deploy, drives, flash, image, install
from eegcap.deploy.build import board_sources
from eegcap.deploy.runtime import Runtime, check_runtime
from eegcap.link import blocking, keys
from eegcap.usb import raw_repl
from eegcap.usb.ports import find_port
from support.caps import assert_same_codes, generated_eeg

FEATHER = "feather_nrf52840"
# The numbers that a .mpy file's header gives them.
ARCHITECTURES = {"armv6m": 4, "armv7m": 5, "armv7emsp": 7, "xtensawin": 10, "rv32imc": 11}


def identity(folder):
    found = json.loads((folder / "identity.json").read_text())
    return found["name"], bytes.fromhex(found["key"])


def plug_in(usb_bus, device, vendor):
    usb_bus.append(port := ListPortInfo(device, skip_link_detection=True))
    port.vid = vendor


@pytest.mark.parametrize("architecture, number", ARCHITECTURES.items())
def test_the_firmware_compiles_for_every_architecture(architecture, number):
    files = build_firmware("pico2_w", architecture)
    headers = {path: content[:4] for path, content in files.items() if path.endswith(".mpy")}
    assert len(headers) == len(board_sources("rp2")) > 90
    assert {header[:2] for header in headers.values()} == {b"M\x06"}
    assert {header[2] >> 2 for header in headers.values()} == {0, number}
    assert headers["lib/eegcap_fw/kernels.mpy"][2] >> 2 == number


def test_those_are_all_the_boards_architectures():
    assert {boards.load_board(name).MARCH for name in boards.board_names()} <= {
        None,
        *ARCHITECTURES,
    }


def test_a_bare_board_boots_and_records_and_an_update_keeps_all(
    served, run_eegcap, usb_bus, tmp_path
):
    cap = served(bare=True)
    result = json.loads(
        run_eegcap("deploy", "--board=esp32s3", "--port", cap.repl, "--json").stdout
    )
    assert result["started"] and result["copied"] == result["files"]
    assert [path.name for path in (cap.flash / "lib").rglob("*.py")] == ["cap_board.py"]
    assert identity(cap.flash) == (result["name"], key := keys.load_key(result["name"]))
    with blocking.connect(cap.address, timeout=60) as host:
        host.acquire(0.2)
        host.configure({"subject": "kept"})

    (cap.flash / "lib/eegcap_fw/cap.py").write_text("raise SystemError('left over')")
    (cap.flash / "lib/eegcap_fw/heap.mpy").write_bytes(b"an older version")
    plug_in(usb_bus, cap.repl, 0x303A)
    assert deploy().copied == 2  # that, and main.py
    assert identity(cap.flash) == (result["name"], key)
    with blocking.connect(cap.address, timeout=60) as host:
        assert host.config().settings["subject"] == "kept"
    first = eegcap.read_all(tmp_path / "card.img")[0]
    assert first.samples > 50 and not first.gaps
    assert_same_codes(first, generated_eeg())


def test_an_interrupted_update_never_runs_and_can_be_repeated(served):
    cap = served(board="pico_w")
    before = identity(cap.flash)

    def unplug(done, total):
        if done > total // 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        deploy("pico_w", cap.repl, progress=unplug)
    assert not (cap.flash / "main.py").exists()
    cap.power_cycle()
    result = deploy("pico_w", cap.repl)
    assert result.started and 0 < result.copied < result.files
    assert identity(cap.flash) == before


def test_the_wrong_board_is_refused_untouched(served):
    cap = served(bare=True, board="esp32")
    with pytest.raises(EegcapError, match="use --board esp32 or cerelog_esp_eeg$"):
        deploy("esp32s3", cap.repl)
    assert list(cap.flash.iterdir()) == []


def test_firmware_that_fails_to_boot_is_reported(served, monkeypatch):
    monkeypatch.setattr(install, "build_firmware", lambda *_: {"main.py": b"raise MemoryError"})
    with pytest.raises(EegcapError, match=r"did not start \(MemoryError"):
        deploy("esp32s3", served(bare=True).repl)


def test_what_goes_on_circuitpy_boots_and_records(served, circuitpy):
    notes = []
    result = deploy(FEATHER, note=notes.append)
    assert (result.runtime, result.architecture) == ("CircuitPython 10.3.0", None)
    assert "Hello" in (circuitpy / "code.py.old").read_text() and "code.py.old" in notes[0]
    assert deploy(FEATHER, drive=circuitpy).copied == 0
    cap = served(board=FEATHER, flash=circuitpy)
    with blocking.connect(cap.address, timeout=60) as host:
        assert (host.name, host.acquire(0.2).gaps) == (result.name, [])
    assert deploy(FEATHER, cap.repl).started


@pytest.mark.parametrize(
    "before", ["", "\ufeffCIRCUITPY_BLE_WORKFLOW=true\r\nMINE = 1\r\n[table]\r\nx = 2"]
)
def test_circuitpython_gets_its_settings_and_keeps_the_users(circuitpy, before):
    (path := circuitpy / "settings.toml").write_bytes(before.encode())
    deploy(FEATHER)
    ours = {"CIRCUITPY_BLE_WORKFLOW": False, "CIRCUITPY_PYSTACK_SIZE": 3072}
    ours["CIRCUITPY_HEAP_START_SIZE"] = 131_072
    assert tomllib.loads(path.read_text()) == tomllib.loads(before[1:]) | ours


def test_keys_survive_erasing_and_renaming_and_change_only_on_request(circuitpy):
    name = deploy(FEATHER).name
    key = keys.load_key(name)
    (circuitpy / "identity.json").write_text("{")
    deploy(FEATHER)
    assert identity(circuitpy) == (name, key)

    keys.forget_key(name)  # as on a second computer
    deploy(FEATHER, name="left")
    assert identity(circuitpy) == ("left", key) and keys.load_key("left") == key

    keys.save_key("right", keys.new_key())
    with pytest.raises(EegcapError, match="another cap is called right"):
        deploy(FEATHER, name="right")
    deploy(FEATHER, new_key=True)
    assert identity(circuitpy)[1] == keys.load_key("left") != key


def test_a_file_that_arrives_damaged_is_caught_before_main_is_written(circuitpy, monkeypatch):
    write = flash.DriveFlash.write
    monkeypatch.setattr(
        flash.DriveFlash,
        "write",
        lambda self, path, content: write(self, path, content + b" " * path.endswith("chip.mpy")),
    )
    with pytest.raises(EegcapError, match="chip.mpy did not arrive intact"):
        deploy(FEATHER)
    assert not (circuitpy / "main.py").exists()


@pytest.mark.parametrize(
    "board, changes, message",
    [
        ("esp32s3", {}, None),
        ("esp32s3", {"machine": "Generic ESP32S3 module with ESP32S3"}, None),
        ("pico2_w", {"machine": "Raspberry Pi Pico 2 W with RP2350-RISCV"}, None),
        ("esp32", {}, "use --board esp32s3"),
        ("esp32", {"machine": "ESP32C3 module with ESP32-C3"}, "give --board a FILE.py"),
        ("esp32s3", {"version": (1, 22, 2)}, "needs MicroPython 1.26"),
        ("esp32s3", {"name": "CircuitPython", "version": (10, 0, 0)}, "needs MicroPython"),
        (FEATHER, {"machine": "nRF52840", "name": "CircuitPython", "version": (10, 2, 1)}, "10.3"),
        ("pico_w", {"machine": "Raspberry Pi Pico with RP2040", "has_radio": False}, "Bluetooth"),
        ("esp32s3", {"mpy": 0x306}, "native code"),
    ],
)
def test_the_runtime_is_checked(board, changes, message):
    good = {"name": "MicroPython", "version": (1, 26, 1), "mpy": 0x2B06, "unique_id": b""}
    runtime = Runtime(**good | {"machine": "Generic ESP32S3 module with ESP32-S3"} | changes)
    if message:
        with pytest.raises(EegcapError, match=message):
            check_runtime(runtime, boards.load_board(board))
    else:
        check_runtime(runtime, boards.load_board(board))
        assert (runtime.architecture, runtime.mpy_version) == ("xtensawin", (6, 3))


def test_another_mpy_version_is_refused():
    with pytest.raises(EegcapError, match=r"loads \.mpy v6\.2, but this mpy-cross writes"):
        build.require_mpy_version((6, 2))


def test_the_port_is_found_only_if_there_is_no_doubt(usb_bus):
    plug_in(usb_bus, "modem", 0x1234)
    with pytest.raises(EegcapError, match=r"only modem.*cable that carries data"):
        find_port()
    plug_in(usb_bus, "pico", 0x2E8A)
    with pytest.raises(EegcapError, match="use --board pico_w or pico2_w"):
        deploy()
    plug_in(usb_bus, "esp", 0x10C4)
    assert (find_port("rp2"), find_port("esp32")) == ("pico", "esp")
    with pytest.raises(EegcapError, match="2 boards.*--port"):
        find_port()


def test_a_silent_port_is_given_up(monkeypatch):
    monkeypatch.setattr(raw_repl, "_GREETING_SECONDS", 0.05)
    near, far = os.openpty()
    with open(near), open(far), pytest.raises(EegcapError, match="no MicroPython.*--image"):
        deploy(port=os.ttyname(far))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"board": "uno"}, "choose from"),
        ({"port": "no-such-port"}, "there is no port"),
        ({"port": __file__}, "won't open"),
        ({"name": "a b;c"}, "can't be called"),
        ({"erase": True}, "--image"),
        ({"drive": "."}, "use --port"),
        ({"board": FEATHER}, "no CIRCUITPY drive is mounted"),
        ({"image": __file__}, "no whole image"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(EegcapError, match=message):
        deploy(**options)


def esp_image(chip_id, offset):
    header = b"\xe9".ljust(12, b"\0") + struct.pack("<H", chip_id)
    return header.ljust(0x8000 - offset, b"\xff") + b"\xaa\x50"


def uf2_image(family, blocks=3):
    header = struct.pack("<8I", 0x0A324655, 0x9E5D5157, 0x2000, 0, 256, 0, blocks, family)
    return header.ljust(512, b"\0") * blocks


@pytest.mark.parametrize(
    "board, content",
    [
        ("esp32s3", esp_image(0, 0x1000)),
        ("esp32s3", esp_image(9, 0)[:-2] + b"ap"),
        ("pico2_w", uf2_image(0xE48BFF56)),
        ("pico_w", uf2_image(0xE48BFF56)[:1024]),
        ("pico_w", b""),
    ],
    ids=["other chip", "application alone", "other family", "cut", "empty"],
)
def test_an_image_that_would_not_boot_is_refused(tmp_path, board, content):
    (tmp_path / "image").write_bytes(content)
    with pytest.raises(EegcapError, match="no whole image"):
        deploy(board, image=tmp_path / "image")


@pytest.mark.parametrize("board, chip_id, offset", [("esp32", 0, 0x1000), ("esp32s3", 9, 0)])
def test_esptool_understands_its_arguments(tmp_path, monkeypatch, board, chip_id, offset):
    (path := tmp_path / "image.bin").write_bytes(esp_image(chip_id, offset))
    run, results = subprocess.run, []

    def keep_output(command, **_):
        results.append(run(command, capture_output=True, text=True))
        return results[0]

    monkeypatch.setattr(subprocess, "run", keep_output)
    with pytest.raises(EegcapError, match="hold its BOOT button"):
        deploy(board, str(tmp_path / "absent"), image=path, erase=bool(offset))
    assert results[0].args[-2:] == [hex(offset), str(path)]
    assert ("--erase-all" in results[0].args) == bool(offset)
    assert "Could not open" in results[0].stdout + results[0].stderr  # so it got past parsing


def test_a_uf2_image_goes_first_and_the_firmware_follows(tmp_path, mounted, circuitpy, monkeypatch):
    (path := tmp_path / "image.uf2").write_bytes(uf2_image(0xADA52840))
    mounted.clear()
    with pytest.raises(EegcapError, match="press its reset button twice"):
        deploy(FEATHER, image=path)

    mounted.append(bootloader := tmp_path / "FTHR840BOOT")
    bootloader.mkdir()
    (bootloader / "INFO_UF2.TXT").write_text("UF2 Bootloader\nBoard-ID: nRF52840-Feather-revD\n")
    monkeypatch.setattr(image, "WAIT_SECONDS", 0)
    with pytest.raises(EegcapError, match="did not take the image"):
        deploy(FEATHER, image=path)

    write = drives.write_through

    def write_and_restart(target, content):
        write(target, content)
        if target.parent == bootloader:
            mounted[:] = [circuitpy]
            raise OSError(5, "the drive has gone")

    monkeypatch.setattr(drives, "write_through", write_and_restart)
    assert deploy(FEATHER, image=path).location == str(circuitpy)
    assert (bootloader / "firmware.uf2").read_bytes() == path.read_bytes()
