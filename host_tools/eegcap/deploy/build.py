"""The files that go onto a board, compiled for it."""

import functools
import re
import subprocess
import tempfile
from pathlib import Path

from eegcap import boards
from eegcap.deploy.chips import runs_circuitpython
from eegcap.deploy.hook import hook_sources
from eegcap.deploy.line_tables import renumber
from eegcap.deploy.shrink import shrunk_sources
from eegcap.errors import EegcapError
from eegcap.extras import import_extra

MAIN = "main.py"
PACKAGES = {"lib/ads1299": boards.DRIVER_PACKAGE, "lib/eegcap_fw": boards.FIRMWARE_PACKAGE}


def build_firmware(board: str, architecture: str | None = None) -> dict[str, bytes]:
    """Each file's content by its path on the board. The architecture is one of mpy-cross's.

    CircuitPython has too little heap to compile the source itself. For code with no `async` and no
    machine code, its own mpy-cross writes the same bytes as MicroPython's, but for the first.
    """
    constants = boards.load_board(board)
    circuitpython = runs_circuitpython(constants)
    # In lib, where an import finds it even while `mpremote mount` has changed the folder.
    files = {"lib/cap_board.py": boards.board_source(board).encode()}
    march = None if circuitpython else architecture or constants.MARCH
    for path, source in (board_sources(constants.PORT) | hook_sources(board)).items():
        compiled = _compile(source, _module_of(path), march)
        magic = b"C" if circuitpython else b"M"
        files[path.removesuffix(".py") + ".mpy"] = magic + compiled[1:]
    if circuitpython:
        files["repl.py"] = boards.REPL_FILE.read_bytes()
    files[MAIN] = boards.MAIN_FILE.read_bytes()
    return files


def board_sources(port: str) -> dict[str, str]:
    """The modules that a port can load, shrunk, by their path on the board."""
    return {
        f"lib/{path}": source
        for path, source in shrunk_sources(port).items()
        if port != "nordic" or "@micropython.viper" not in source
    }


def _module_of(path: str) -> str:
    return path.removeprefix("lib/").removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def require_mpy_version(wanted: tuple[int, int]) -> None:
    """Native code loads only if both numbers match."""
    banner = _mpy_cross("--version").stdout
    found = re.search(r"mpy v(\d+)\.(\d+)", banner)
    if not found or (int(found[1]), int(found[2])) != wanted:
        raise EegcapError(
            f"the board loads .mpy v{wanted[0]}.{wanted[1]}, but this mpy-cross writes "
            f"{found[0] if found else 'another'}: pip install the mpy-cross of the board's "
            "MicroPython version"
        )


@functools.cache
def _compile(source: str, name: str, architecture: str | None) -> bytes:
    with tempfile.TemporaryDirectory(prefix="eegcap-") as folder:
        text, output = Path(folder) / "module.py", Path(folder) / "module.mpy"
        text.write_text(source, encoding="utf-8")
        # Tracebacks show the name. The module's own is in the heap anyway, where a path is not.
        march = [f"-march={architecture}"] if architecture else []
        result = _mpy_cross(*march, "-s", name, "-o", str(output), str(text))
        if result.returncode:
            cause = " ".join(
                result.stdout.removeprefix("Traceback (most recent call last):").split()
            )
            raise EegcapError(
                f"{name} does not compile for {architecture or 'bytecode'}: mend {cause}"
            )
        return renumber(output.read_bytes())


def _mpy_cross(*arguments: str) -> subprocess.CompletedProcess[str]:
    mpy_cross = import_extra("mpy_cross", "deploy")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with mpy_cross.run(*arguments, text=True, **pipes) as process:
        printed, _ = process.communicate()
    return subprocess.CompletedProcess(arguments, process.returncode, printed)
