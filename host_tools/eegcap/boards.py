"""Board files, and where the files that go onto a board are, in a checkout or a wheel."""

import ast
import json
import os
from pathlib import Path
from traceback import extract_tb
from types import SimpleNamespace
from typing import Any

import eegcap_fw
from eegcap.board_fields import MAY_BE_NONE, check_names, checked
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

_REMEDIES: dict[type[BaseException], str] = {
    ModuleNotFoundError: "give plain numbers and text, since this computer runs the file too",
    NameError: "give a number, None, True, False, or text in quotes",
    PermissionError: "let yourself read it",
}


def board_names() -> list[str]:
    return sorted(file.stem for file in BOARDS_FOLDER.glob("*.py"))


def board_file(board: str | os.PathLike[str]) -> Path:
    """Of a board's name, or of the path to a maker's own file."""
    if board in board_names():
        return BOARDS_FOLDER / f"{board}.py"
    path = Path(os.path.expanduser(board))
    if path.is_file():
        return path
    if path.suffix == ".py" or len(path.parts) > 1:
        raise EegcapError(
            f"there is no board file {path}: check its path, or start from a copy of "
            f"{board_file(DEFAULT_BOARD)}"
        )
    raise EegcapError(
        f"there is no board {str(board)!r}: choose from {', '.join(board_names())}, "
        "or give a file of your own, FILE.py"
    )


def load_board(board: str | os.PathLike[str]) -> SimpleNamespace:
    """A board file's constants, checked, as attributes. Those that it leaves out are None."""
    return SimpleNamespace(**_read(board_file(board))[2])


def keeps_recordings(board: SimpleNamespace) -> bool:
    """On a card, or in a folder. Otherwise it is a radio-only cap."""
    return board.CARD_BUS is not None or board.PORT == "linux"


def board_source(board: str | os.PathLike[str]) -> str:
    """The file as the firmware imports it."""
    source, stated, fields = _read(board_file(board))
    # The board has few of this computer's modules, so it gets the values that they gave.
    if any(isinstance(node, ast.Import | ast.ImportFrom) for node in ast.walk(ast.parse(source))):
        source = "".join(f"{name} = {fields[name]!r}\n" for name in stated)
    added = [name for name in MAY_BE_NONE if name not in stated]
    added += [name for name in stated if repr(stated[name]) != repr(fields[name])]
    return source + "".join(f"\n{name} = {fields[name]!r}\n" for name in added)


def _read(path: Path) -> tuple[str, dict[str, Any], dict[str, Any]]:
    """Its text, the fields as it states them, and all fields as they are used."""
    # Afresh each time: the file is tiny, and its maker is editing it.
    values: dict[str, Any] = {"__file__": str(path), "__name__": "cap_board"}
    try:
        source = path.read_text(encoding="utf-8-sig")
        exec(compile(source, str(path), "exec"), values)
    except UnicodeError:
        raise EegcapError(f"{path} is not a board file: save it as UTF-8 text") from None
    except (Exception, SystemExit) as error:
        remedy = _REMEDIES.get(type(error), "write each field as NAME = value, in Python")
        raise EegcapError(f"{path}{_place(error, path)} ({_cause(error)}): {remedy}") from None
    stated = {name: value for name, value in values.items() if name.isupper()}
    try:
        check_names(values)
        fields = checked(stated)
    except ValueError as error:
        raise EegcapError(f"{path}: {error}") from None
    # A constant of the maker's own may be anything, and is nothing to us.
    fields = {name: value for name, value in fields.items() if _is_data(value)}
    return source, {name: value for name, value in stated.items() if name in fields}, fields


def _is_data(value: object) -> bool:
    try:
        json.dumps(value)
    except (TypeError, ValueError):
        return False
    return True


def _place(error: BaseException, path: Path) -> str:
    frames = [each for each in extract_tb(error.__traceback__) if each.filename == str(path)]
    number = frames[-1].lineno if frames else getattr(error, "lineno", None)
    if not number:
        return " can't be read"
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    return f" fails at line {number}, `{' '.join(lines[number - 1 : number]).strip()[:60]}`"


def _cause(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {' '.join(text.split())}"
