"""Where the files that go onto a board are, in a checkout or an installed wheel."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import eegcap_fw
from eegcap.errors import EegcapError

DEFAULT_BOARD = "esp32s3"

_PACKAGE = Path(__file__).resolve().parent
_IN_WHEEL = (_PACKAGE / "device_files").is_dir()
_ROOT = _PACKAGE / "device_files" if _IN_WHEEL else _PACKAGE.parents[1]

MAIN_FILE = _ROOT / "firmware" / "main.py"
REPL_FILE = _ROOT / "firmware" / "repl.py"
BOARDS_FOLDER = _ROOT / "boards"
FIRMWARE_PACKAGE = Path(eegcap_fw.__file__).resolve().parent
DRIVER_PACKAGE = (_PACKAGE.parent if _IN_WHEEL else _ROOT / "lib") / "ads1299"


def board_names() -> list[str]:
    return sorted(file.stem for file in BOARDS_FOLDER.glob("*.py"))


def board_file(name: str) -> Path:
    if name not in board_names():
        raise EegcapError(f"there is no board {name!r}: choose from {', '.join(board_names())}")
    return BOARDS_FOLDER / f"{name}.py"


def load_board(name: str) -> SimpleNamespace:
    """A board file's constants, as attributes."""
    values = runpy.run_path(str(board_file(name)))
    return SimpleNamespace(**{key: value for key, value in values.items() if key.isupper()})
