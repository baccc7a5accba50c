"""Installing on the Raspberry Pi that this runs on: a folder, a key and a systemd unit."""

import getpass
import hashlib
import socket
import sys
from collections.abc import Callable
from importlib import resources
from pathlib import Path

import platformdirs

from eegcap import boards
from eegcap.deploy.flash import DriveFlash
from eegcap.deploy.identity import IDENTITY, install_identity
from eegcap.deploy.keeping import keep_users_files
from eegcap.errors import EegcapError
from eegcap.linux.port import RECORDINGS

UNIT = "eegcap.service"


def usual_folder() -> Path:
    return platformdirs.user_data_path("eegcap") / "cap"


def install_in_folder(
    board: str, folder: Path, name: str | None, new_key: bool, note: Callable[[str], None]
) -> tuple[str, int, int]:
    """Returns the cap's name, how many files it has, and how many of them were new."""
    if sys.platform != "linux":
        raise EegcapError(
            "this board is a Raspberry Pi's: install eegcap there, and run this on it"
        )
    folder.mkdir(0o700, parents=True, exist_ok=True)
    (folder / RECORDINGS).mkdir(exist_ok=True)
    flash = DriveFlash(folder)
    name = install_identity(flash, f"{socket.gethostname()}{folder}".encode(), name, new_key, note)
    (folder / IDENTITY).chmod(0o600)
    unit = resources.files("eegcap.linux").joinpath(UNIT).read_text("utf-8")
    unit = unit.format(python=_word(sys.executable), folder=_word(folder), user=getpass.getuser())
    files = {"cap_board.py": boards.board_source(board).encode(), UNIT: unit.encode()}
    wanted = {path: hashlib.sha256(content).digest() for path, content in files.items()}
    present = {path: digest for each in files for path, digest in flash.digests(each).items()}
    present = keep_users_files(flash, present, wanted, note)
    changed = [path for path in files if present.get(path) != wanted[path]]
    for path in changed:
        flash.write(path, files[path])
    return name, len(files), len(changed)


def _word(path: str | Path) -> str:
    """One argument of a unit's command, whatever it holds."""
    text = str(path)
    for special, escaped in ("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("%", "%%"), ("$", "$$"):
        text = text.replace(special, escaped)
    return f'"{text}"'
