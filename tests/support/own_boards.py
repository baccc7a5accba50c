"""Board files as a maker writes them: a copy of one of ours, with a few lines changed."""

import os
import textwrap

from eegcap import boards

RADIO_ONLY = "CARD_BUS = CARD_CS = None"

_SHIPPED = {name: boards.load_board(name) for name in boards.board_names()}
WITH_RADIO = [name for name, board in _SHIPPED.items() if board.PORT != "linux"]
WITH_CARD_OR_FOLDER = [name for name, board in _SHIPPED.items() if boards.keeps_recordings(board)]
WITH_CARD = [name for name, board in _SHIPPED.items() if board.CARD_BUS]


def for_long_tests(names):
    """TI's boards have the processors and pins of two others, so they wait for `make soak`."""
    return [name for name in names if os.environ.get("EEGCAP_SOAK") or "eeg_fe" not in name]


def own_board(folder, lines="", like="esp32s3", without=()):
    kept = boards.board_file(like).read_text().splitlines()
    kept = [line for line in kept if line.partition(" ")[0] not in without]
    path = folder / "my board.py"
    path.write_text("\n".join([*kept, lines]), encoding="utf-8")
    return str(path)


_SPARE_PINS = {
    "esp32s3": (5, 6, 1, 2),
    "esp32": (5, 15, 16, 17),
    "pico_w": (2, 3, 4, 6),
    "feather_nrf52840": ("A3", "A4", "SCL", "SDA"),
}


def field_board(folder, like="esp32s3", parts="BUTTON TRIGGER", lines="", hook=None):
    """With these extras on spare pins. `hook` is its source."""
    button, trigger, scl, sda = _SPARE_PINS[like]
    values = {"BUTTON": button, "TRIGGER": trigger, "CLOCK": "ds3231", "MOTION": "lis3dh"}
    fields = {name: values[name] for name in parts.split()}
    if fields.keys() & {"CLOCK", "MOTION"}:
        fields["I2C_BUS"] = {"scl": scl, "sda": sda}
    if hook is not None:
        fields["HOOK"] = "my_hook"
        (folder / "my_hook.py").write_text(textwrap.dedent(hook), encoding="utf-8")
    stated = "".join(f"{name} = {value!r}\n" for name, value in fields.items())
    return own_board(folder, stated + lines, like)


def cases(always, in_soak):
    """Each takes a boot, so `make test` has time for only some."""
    return [*always, *in_soak] if os.environ.get("EEGCAP_SOAK") else list(always)
