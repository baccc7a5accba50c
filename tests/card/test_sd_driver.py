"""The SD driver and the card model, in real MicroPython under its own VfsFat."""

import os
import random
import subprocess
from pathlib import Path

import pytest

from eegcap.cards import CardImage, create_image, put_file
from eegcap.sim.interpreter import micropython_command
from support.cards import assert_sound, read_with_mtools

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = ("firmware", "host_tools/eegcap/sim", "tests/micropython")


def run_scenario(name, image, *arguments):
    script = ROOT / "tests/micropython/card_scenarios.py"
    result = subprocess.run(
        [*micropython_command(), script, name, image, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, "MICROPYPATH": ":".join(str(ROOT / folder) for folder in FOLDERS)},
    )
    assert result.stdout == "passed\n", result.stdout + result.stderr


@pytest.fixture
def image(tmp_path):
    create_image(tmp_path / "card.img", size=64 << 20)
    return tmp_path / "card.img"


@pytest.mark.parametrize(
    "scenario",
    [
        "crcs_agree",
        "waits_out_a_stall",
        "gives_up_on_a_stuck_card",
        "fails_fast_without_a_card",
        "needs_a_new_mount_after_removal",
        "reports_rejected_writes",
        "survives_noise",
        "recovers_from_interruption same-driver",
        "recovers_from_interruption reset",
        "tears_a_sector",
        "has_seeded_busy_times",
        "refuses_a_careless_host",
        "polls_often",
        "allocates_nothing viper",
        "allocates_nothing polled",
    ],
)
def test_scenario(image, scenario):
    name, *arguments = scenario.split()
    run_scenario(name, image, *arguments)


@pytest.mark.parametrize(
    ("kind", "method", "size"),
    [("sdhc", "viper", 4 << 30), ("sdsc", "polled", 1 << 30), ("sdsc_v1", "viper", 64 << 20)],
)
def test_other_tools_accept_what_fatfs_writes(tmp_path, kind, method, size):
    image, data = tmp_path / "card.img", random.Random(0).randbytes(100_001)
    create_image(image, size=size)
    put_file(image, "source.bin", data)
    run_scenario("writes_files", image, kind, method)
    assert_sound(image)
    for name in ("first copy.bin", "SECOND.BIN"):
        with CardImage(image).open(name) as file:
            assert read_with_mtools(image, name) == file.read() == data


@pytest.mark.parametrize(("kind", "size"), [("sdsc", 4 << 30), ("sdhc", 128 << 30)])
def test_addresses_span_the_card(tmp_path, kind, size):
    create_image(tmp_path / "card.img", size=size)
    run_scenario("reaches_the_last_sector", tmp_path / "card.img", kind, size // 512)
