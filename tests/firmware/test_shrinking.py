"""What `deploy` does to the source leaves it the same program, with tracebacks that can be read."""

import ast
import re

import pytest

from eegcap import boards
from eegcap.deploy.short_names import declared_names, shorten
from eegcap.deploy.shrink import shrunk_sources
from support import firmware_costs, need_arm
from support.stubbed_board import BoardDied, StubbedBoard
from support.virtual_cap import eeg

FAILING_BATTERY = """
import cap_board, eegcap_fw, machine
machine.ADC = type("ADC", (), {"ATTN_11DB": 0, "__init__": lambda *_, **__: None})
machine.ADC.read_uv = lambda adc: 1 // 0
eegcap_fw.make_cap(cap_board).run()
"""


def test_a_traceback_gives_the_file_and_line_of_the_plain_source(tmp_path):
    need_arm()
    with (
        pytest.raises(BoardDied) as died,
        StubbedBoard(tmp_path, eeg(1).codes(), main=FAILING_BATTERY) as board,
    ):
        board.run_to_frame(100)
    said = []
    for module, line, function in re.findall(
        r'"eegcap_fw\.(\w+)", line (\d+), in (\w+)', str(died.value)
    ):
        name = function if module in ("core", "port") else module
        (path,) = boards.FIRMWARE_PACKAGE.rglob(f"{name}.py")
        said.append(path.read_text().splitlines()[int(line) - 1])
    wanted = ["start_up(", "battery.measure(", "_read_millivolts()", "read_uv()"]
    assert all(part in line for part, line in zip(wanted, said, strict=True)), said


def test_an_attribute_that_another_file_sets_shares_no_short_name_with_the_objects_own():
    trees = {
        "port": ast.parse("class Esp32Port:\n def __init__(self):\n  self._secrets = 1"),
        "clock": ast.parse(
            "class Clock:\n def __init__(self, port):\n  self.alpha = port.alpha = 2"
        ),
    }
    shorten(trees, declared_names(trees), {})
    own, set_outside = (re.findall(r"self\.(\w+)", ast.unparse(each)) for each in trees.values())
    assert own != set_outside and len(set_outside[0]) == 2


def test_the_drivers_public_names_stay():
    chip = shrunk_sources("esp32")["ads1299/chip.py"]
    assert (
        "def read_microvolts(self)" in chip and "def write_register(self, register, value" in chip
    )


def test_a_session_fits_the_heaps_bound(tmp_path):
    need_arm()
    codes = eeg(20).codes()
    stubs = firmware_costs.survives_a_session(tmp_path / "roomy", codes, 1 << 18)
    least = firmware_costs.MOST_HEAP + stubs
    assert firmware_costs.survives_a_session(tmp_path / "bound", codes, least)
    assert not firmware_costs.survives_a_session(tmp_path / "small", codes, least - 20_000)
