"""`--emulate` says what is wrong in one line. None of this needs Node or an image."""

import struct

import pytest

from eegcap import EegcapError, sim
from eegcap.sim.emulator import build, tools
from eegcap.sim.emulator.image import read_image

UF2_BLOCK = struct.pack("<8I476sI", 0x0A324655, 0x9E5D5157, 0, 0, 256, 0, 9, 0, b"", 0)


@pytest.fixture
def bare_computer(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("EEGCAP_CACHE", str(tmp_path / "cache"))
    tools.node_library.cache_clear()


@pytest.mark.parametrize(
    ("setup", "words"),
    [
        ({"emulate": True}, "use --board pico_w"),
        ({"emulate": True, "board": "pico2_w"}, "only the RP2040"),
        ({"image": "own.uf2"}, "add --emulate"),
        ({"emulate": True, "board": "pico_w"}, "sudo apt install nodejs"),
    ],
)
def test_a_refusal_leaves_no_card(setup, words, bare_computer, tmp_path):
    with pytest.raises(EegcapError, match=words):
        sim.run(sim.Setup(card=tmp_path / "card.img", **setup))
    assert not (tmp_path / "card.img").exists()


def test_without_debian_or_its_compiler_the_build_says_what_to_do(bare_computer, monkeypatch):
    with pytest.raises(EegcapError, match="not Debian.*--image"):
        build.built_image()
    monkeypatch.setattr(build.debian, "find_mirror", lambda: "a mirror")
    with pytest.raises(EegcapError, match="sudo apt install gcc-arm-none-eabi"):
        build.built_image()


@pytest.mark.parametrize("content", [b"", b"\x7fELF" + bytes(99), UF2_BLOCK, UF2_BLOCK[:99]])
def test_a_file_that_is_no_image(content, tmp_path):
    (tmp_path / "image").write_bytes(content)
    with pytest.raises(EegcapError, match="no whole MicroPython image"):
        read_image(tmp_path / "image")
