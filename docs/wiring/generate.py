"""Write docs/wiring.md and its pictures from boards/: python docs/wiring/generate.py"""

import math
from html import escape
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from eegcap.boards import load_board

DOCS = Path(__file__).resolve().parents[1]
# Those that a maker wires. The boards on sale are in docs/boards.md.
BOARDS = ("esp32", "esp32s3", "feather_nrf52840", "pico2_w", "pico_w")

_INTRODUCTION = """\
# Wiring

Read the [build guide](build.md) first: it has the safety rules, the power supply, and the ADS1299
pins that don't go to the board. The ADS1299's DVDD and the card take 3V3 and GND. The pictures show
connections, not the order of pins on a header.

For other pins, write [a board file](boards.md#your-own-board).
"""
_COLOURS = {"3V3": "#c62828", "GND": "#37474f", "clock": "#b26a00", "data": "#1565c0"}
_CONTROL = "#2e7d32"
_ROW = 26
_BOARD_EDGE, _PART_EDGE, _WIDTH = 250, 430, 720


class Wire(NamedTuple):
    board_pin: str
    part_pin: str
    kind: str
    to_board: bool = False


def pin_name(board: SimpleNamespace, pin: int | str) -> str:
    if isinstance(pin, str):
        return pin
    if board.PORT != "rp2":
        return f"GPIO{pin}"
    # A Pico prints its GP numbers underneath, so people count along the header instead.
    position = pin + 1 + (pin + 2) // 4 if pin < 16 else pin + 5 + (pin - 14) // 4
    return f"GP{pin} (pin {({26: 31, 27: 32, 28: 34}).get(pin, position)})"


def parts(board: SimpleNamespace) -> dict[str, list[Wire]]:
    def wire(pin: int | str, name: str, kind: str = "control", to_board: bool = False) -> Wire:
        return Wire(pin_name(board, pin), name, kind, to_board)

    def bus(pins: dict[str, int | str], clock: str, out: str, back: str) -> list[Wire]:
        return [
            wire(pins["sck"], clock, "clock"),
            wire(pins["mosi"], out, "data"),
            wire(pins["miso"], back, "data", True),
        ]

    ground = wire("GND", "GND", "GND")
    found = {
        "ADS1299": [
            wire("3V3", "DVDD", "3V3"),
            wire("GND", "DGND", "GND"),
            *bus(board.CHIP_BUS, "SCLK", "DIN", "DOUT"),
            wire(board.CHIP_CS[0], "CS"),
            wire(board.CHIP_DRDY, "DRDY", to_board=True),
            wire(board.CHIP_RESET, "RESET"),
            wire(board.CHIP_START, "START"),
        ],
        "Second ADS1299 (optional)": [wire(pin, "CS") for pin in board.CHIP_CS[1:2]],
        "microSD card": [
            wire("3V3", "VDD", "3V3"),
            ground,
            *bus(board.CARD_BUS, "CLK", "CMD (MOSI)", "DAT0 (MISO)"),
            wire(board.CARD_CS, "DAT3 (CS)"),
        ],
    }
    # A pin with a name rather than a number is wired on the board itself.
    if isinstance(board.BATTERY, int):
        divider = f"Battery divider, 1/{board.BATTERY_DIVIDER:g}"
        found[divider] = [wire(board.BATTERY, "tap", to_board=True)]
    if isinstance(board.LED, int):
        found["LED, with 1 kΩ to GND"] = [wire(board.LED, "anode")]
    return {part: wires for part, wires in found.items() if wires}


def table(boards: dict[str, SimpleNamespace]) -> str:
    cells: dict[str, dict[str, str]] = {}
    for name, board in boards.items():
        for part, wires in parts(board).items():
            for wire in wires:
                if wire.kind not in ("3V3", "GND"):
                    cells.setdefault(f"{part}: {wire.part_pin}", {})[name] = wire.board_pin
    head = "|".join(f"`{name}`" for name in boards)
    rows = [f"|`--board`|{head}|", "|---" * (1 + len(boards)) + "|"]
    for label, pins in cells.items():
        rows.append(f"|{label}|{'|'.join(pins.get(name, 'built in') for name in boards)}|")
    return "\n".join(rows)


def _text(x: float, y: float, words: str, anchor: str = "start", extra: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y + 5:.0f}" text-anchor="{anchor}"{extra}>{escape(words)}</text>'


def _box(x: int, y: int, width: int, height: int, fill: str) -> str:
    place = f'x="{x}" y="{y}" width="{width}" height="{height}"'
    return f'<rect {place} rx="8" fill="{fill}" stroke="#546e7a"/>'


def _svg(width: int, height: int, title: str, shapes: list[str]) -> str:
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'height="{height}" font-family="sans-serif" font-size="14">'
    )
    ground = '<rect width="100%" height="100%" fill="white"/>'
    return "\n".join([head, f"<title>{escape(title)}</title>", ground, *shapes, "</svg>\n"])


def picture(board: SimpleNamespace) -> str:
    bold = ' font-weight="bold"'
    shapes, top = [], 44
    for part, wires in parts(board).items():
        height = _ROW * len(wires) + 30
        shapes.append(_box(_PART_EDGE, top, _WIDTH - _PART_EDGE - 10, height, "#f1f8e9"))
        shapes.append(_text(_WIDTH - 22, top + 16, part, "end", bold))
        for row, wire in enumerate(wires):
            y = top + 38 + row * _ROW
            colour = _COLOURS.get(wire.kind, _CONTROL)
            line = f"M{_BOARD_EDGE} {y}H{_PART_EDGE}"
            shapes.append(f'<path d="{line}" stroke="{colour}" stroke-width="3"/>')
            if wire.kind not in ("3V3", "GND"):
                middle, point = (_BOARD_EDGE + _PART_EDGE) // 2, -12 if wire.to_board else 12
                shapes.append(f'<path d="M{middle} {y - 7}v14l{point} -7z" fill="{colour}"/>')
            shapes.append(_text(_BOARD_EDGE - 10, y, wire.board_pin, "end"))
            shapes.append(_text(_PART_EDGE + 10, y, wire.part_pin))
        top += height + 10
    outline = _box(10, 10, _BOARD_EDGE - 10, top - 20, "#e3f2fd")
    shapes = [outline, _text(22, 30, board.TITLE, extra=bold), *shapes]
    return _svg(_WIDTH, top, f"Wiring of the {board.TITLE}", shapes)


def electrodes() -> str:
    """The head from above. The 10-20 system's outer ring lies 10% in from nasion and inion."""
    middle, radius = 250, 170
    sites = {  # a share of the radius, and degrees clockwise from the nose
        "Fp1": (0.8, -18),
        "Fp2": (0.8, 18),
        "C3": (0.4, -90),
        "C4": (0.4, 90),
        "P3": (0.53, -141),
        "P4": (0.53, 141),
        "O1": (0.8, -162),
        "O2": (0.8, 162),
    }
    line = 'stroke="#546e7a" fill="none"'
    guide = f'{line} stroke-dasharray="3 5"'
    centre = f'cx="{middle}" cy="{middle}"'
    shapes = [
        f'<circle {centre} r="{radius}" {line} stroke-width="2"/>',
        f'<path d="M{middle - 20} {middle - radius + 1}l20 -28l20 28" {line} stroke-width="2"/>',
        f'<circle {centre} r="{radius * 0.8:.0f}" {guide}/>',
        f'<path d="M{middle - radius} {middle}h{2 * radius}" {guide}/>',
        f'<path d="M{middle} {middle - radius}v{2 * radius}" {guide}/>',
        _text(middle, middle - radius - 44, "nasion", "middle"),
        _text(middle, middle + radius + 18, "inion", "middle"),
    ]
    marks = [(name, f"IN{n}P", *place) for n, (name, place) in enumerate(sites.items(), 1)]
    for name, pin, share, degrees in [*marks, ("A1", "SRB1", 1.17, -90), ("A2", "BIAS", 1.17, 90)]:
        x = middle + share * radius * math.sin(math.radians(degrees))
        y = middle - share * radius * math.cos(math.radians(degrees))
        fill = "#e3f2fd" if name in sites else "#fff3e0"
        shapes.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="25" fill="{fill}" stroke="#546e7a"/>')
        shapes.append(_text(x, y - 7, name, "middle", ' font-weight="bold"'))
        shapes.append(_text(x, y + 8, pin, "middle", ' font-size="11"'))
    return _svg(2 * middle, 2 * middle - 40, "Electrode sites, seen from above", shapes)


def pages() -> dict[Path, str]:
    boards = {name: load_board(name) for name in BOARDS}
    made = {DOCS / "wiring" / f"{name}.svg": picture(board) for name, board in boards.items()}
    made[DOCS / "wiring" / "electrodes.svg"] = electrodes()
    made[DOCS / "wiring.md"] = f"{_INTRODUCTION}\n{table(boards)}\n" + "".join(
        f"\n## {board.TITLE}\n\n![Its wiring](wiring/{name}.svg)\n"
        for name, board in boards.items()
    )
    return made


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
