"""The build guide's wiring follows boards/."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

from eegcap.boards import load_board

FOLDER = Path(__file__).resolve().parents[2] / "docs" / "wiring"
wiring = SimpleNamespace(**runpy.run_path(str(FOLDER / "generate.py")))


def test_the_page_and_pictures_are_current():
    pages = wiring.pages()
    stale = [path.name for path, text in pages.items() if path.read_text("utf-8") != text]
    assert stale == [], "run python docs/wiring/generate.py"
    assert set(FOLDER.glob("*.svg")) < set(pages)


@pytest.mark.parametrize("name", wiring.BOARDS)
def test_no_pin_is_used_twice(name):
    parts = wiring.parts(load_board(name)).values()
    pins = [wire.board_pin for part in parts for wire in part if wire.kind not in ("3V3", "GND")]
    assert len(set(pins)) == len(pins) >= 12


def test_a_picos_pins_are_counted_past_its_grounds():
    names = [wiring.pin_name(load_board("pico_w"), pin) for pin in (2, 15, 16, 22, 28)]
    assert names == [
        "GP2 (pin 4)",
        "GP15 (pin 20)",
        "GP16 (pin 21)",
        "GP22 (pin 29)",
        "GP28 (pin 34)",
    ]
