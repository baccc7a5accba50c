"""`deploy` refuses a board that the firmware won't fit, and leaves it as it was."""

import pytest

from eegcap import EegcapError
from eegcap.deploy import build_firmware, deploy, flash
from eegcap.link import keys

FEATHER = "feather_nrf52840"
CLUSTER = 1024


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class Accepted(Exception):
    pass


@pytest.mark.parametrize(
    ("board", "setup", "boot", "refusal"),
    [
        ("esp32", {}, "", None),
        ("pico_w", {"heap": 104_000}, "", None),
        (FEATHER, {}, "", None),
        (
            "pico_w",
            {"heap": 96_000},
            "",
            r"needs 9\d,000 bytes of free heap, and this board has [89]",
        ),
        ("esp32s3", {"heap": 80_000}, "", r"has 7\d,\d+ beside Bluetooth: .*--image"),
        ("esp32", {}, "mine = bytearray(20_000)", "boot.py"),
        ("esp32", {}, "import bluetooth; bluetooth.BLE().active(True)", None),
    ],
)
def test_the_heap_is_asked_for_first(board, setup, boot, refusal, served, tmp_path, monkeypatch):
    def stop(*_):
        raise Accepted

    monkeypatch.setattr(flash.ReplFlash, "write", stop)
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash/boot.py").write_text(boot)
    cap = served(bare=True, board=board, **setup)
    before = contents(cap.flash)
    with pytest.raises(EegcapError if refusal else Accepted, match=refusal):
        deploy(board, cap.repl, name="ada")
    assert contents(cap.flash) == before
    assert bool(keys.load_key("ada")) != bool(refusal)


@pytest.fixture
def drive(circuitpy, monkeypatch):
    """A CIRCUITPY of 2 MB. `drive(free)` fills all but so many bytes with a file of the user's."""

    def free_bytes():
        sizes = (path.stat().st_size if path.is_file() else 1 for path in circuitpy.rglob("*"))
        return (2 << 20) - sum(-(-size // CLUSTER) * CLUSTER for size in sizes)

    def write(self, path, content, write=flash.DriveFlash.write):
        assert free_bytes() >= len(content), "the drive has filled up"
        write(self, path, content)

    def leave(free):
        (circuitpy / "mine").write_bytes(b"")
        (circuitpy / "mine").write_bytes(bytes(free_bytes() - free))

    monkeypatch.setattr(flash.DriveFlash, "space", lambda self: (CLUSTER, free_bytes()))
    monkeypatch.setattr(flash.DriveFlash, "write", write)
    return leave


def refused_for(circuitpy):
    """The bytes that `deploy` asks to have freed."""
    before = contents(circuitpy)
    with pytest.raises(EegcapError, match="too full for the firmware: remove files") as refusal:
        deploy(FEATHER)
    assert contents(circuitpy) == before
    return int(str(refusal.value).split()[4].replace(",", ""))


def test_a_full_flash_is_refused_with_what_to_free(drive, circuitpy):
    drive(50 * CLUSTER)
    drive(50 * CLUSTER + refused_for(circuitpy))
    assert deploy(FEATHER).copied == len(build_firmware(FEATHER))


def test_an_update_needs_room_only_for_what_changes(drive, circuitpy):
    deploy(FEATHER)
    drive(0)
    assert deploy(FEATHER).copied == 0
    largest = max(circuitpy.rglob("*.mpy"), key=lambda path: path.stat().st_size)
    size = largest.stat().st_size
    largest.write_bytes(bytes(size))  # the user's, so it is kept and makes no room
    assert size < (short := refused_for(circuitpy)) < size + 8 * CLUSTER
    drive(short)
    assert deploy(FEATHER).copied == 2  # with main.py
