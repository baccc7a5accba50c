"""Runs the cap that `eegcap deploy` has installed in a folder."""

import io
import sys
from pathlib import Path
from types import SimpleNamespace

from eegcap.boards import load_board
from eegcap.errors import EegcapError
from eegcap.linux.port import LinuxPort
from eegcap.linux.streams import MemoryStream
from eegcap_fw import make_cap


def run(folder: Path, board: SimpleNamespace) -> None:
    """Until Ctrl-C or SIGTERM. Only for a process of its own, which it makes more like a board."""
    io.BytesIO = MemoryStream  # type: ignore[misc]
    sys.setswitchinterval(0.0002)  # or the disk's thread could hold the interpreter for 5 ms
    board.port = port = LinuxPort(board, folder)
    try:
        make_cap(board).run()
    finally:
        port.close()


def main(arguments: list[str]) -> None:
    folder = Path(arguments[0] if arguments else "")
    try:
        if len(arguments) != 1 or not (folder / "cap_board.py").is_file():
            raise EegcapError("name the cap's folder, which `eegcap deploy --board pieeg` makes")
        run(folder, load_board(folder / "cap_board.py"))
    except EegcapError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main(sys.argv[1:])
