"""Builds MicroPython for the emulated board from Debian's packages, once, in the user's cache.

Debian has neither the radio chip's driver nor BTstack, so this is a plain Pico's image with a
Pico W's file system, and frozen/bluetooth.py.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress
from eegcap.sim.emulator import debian
from eegcap.sim.emulator.tools import cached, require_programs

RADIO_MODULE = Path(__file__).with_name("frozen") / "bluetooth.py"

_OLDEST_MICROPYTHON = (1, 26)  # as for `deploy`
_OTHERWISE = ", or pass an image with --image"
_TOOLCHAIN = "gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-newlib"
_PROGRAMS = {
    "arm-none-eabi-gcc": _TOOLCHAIN,
    "cmake": "cmake",
    "ninja": "ninja-build",
    "make": "make",
    "gcc": "gcc",
    "g++": "g++",
    "python3": "python3",
    "bzip2": "bzip2",
    "xz": "xz-utils",
}
_BOARD_FILES = {
    "mpconfigboard.cmake": 'set(PICO_BOARD "pico")\nset(PICO_PLATFORM "rp2040")\n',
    "mpconfigboard.h": '#define MICROPY_HW_BOARD_NAME "emulated Raspberry Pi Pico W"\n'
    "#define MICROPY_HW_FLASH_STORAGE_BYTES (848 * 1024)\n",
    "manifest.py": 'freeze("$(PORT_DIR)/modules")\nfreeze("$(BOARD_DIR)", "bluetooth.py")\n',
}
_FETCHING_SHARE = 25  # of 100, in the progress shown


def built_image(progress: Progress = no_progress) -> Path:
    """An ELF file. It is built again only when what we put in it changes."""
    recipe = hashlib.sha256(repr(_BOARD_FILES).encode() + RADIO_MODULE.read_bytes()).hexdigest()

    def make(folder: Path) -> None:
        mirror = _check_tools()
        print("Building the emulated board's image. This takes minutes, once.", file=sys.stderr)
        with tempfile.TemporaryDirectory(prefix="eegcap-") as work:
            log = folder.parent.with_name("build.log")
            shutil.copy(_build(mirror, Path(work), log, progress), folder)

    return cached(f"micropython-{recipe[:12]}", make) / "firmware.elf"


def _check_tools() -> str:
    mirror = debian.find_mirror()
    if not mirror:
        raise EegcapError(
            "the emulated board's image is built from Debian's packages, and this is not Debian: "
            "use a Debian container, or pass --image with the Pico's .uf2 from micropython.org"
        )
    require_programs("building the emulated board's image", _PROGRAMS, _OTHERWISE)
    for library in ("libc.a", "libstdc++.a"):
        command = ["arm-none-eabi-gcc", f"-print-file-name={library}"]
        if not os.path.isabs(subprocess.run(command, capture_output=True).stdout):
            raise EegcapError(
                f"the compiler has no {library}: run `sudo apt install {_TOOLCHAIN}`{_OTHERWISE}"
            )
    return mirror


def _build(mirror: str, work: Path, log: Path, progress: Progress) -> Path:
    """Debian doesn't keep MicroPython and its libraries in step, so each pairing gets a try."""
    log.write_text("")
    progress(0, 100)
    problems, suites = [], []
    for name in debian.SUITES:
        try:
            suites.append(debian.Suite(mirror, name, work))
        except EegcapError as error:
            problems.append(str(error))
        progress(len(problems + suites) * _FETCHING_SHARE // 4, 100)
    for micropython, libraries in _pairings(suites):
        tree = work / f"{micropython.name}-{libraries.name}"
        try:
            _unpack(micropython, libraries, tree)
            return _compile(tree, log, progress)
        except EegcapError as error:
            problems.append(str(error))
    cause = problems[-1] if problems else "Debian has no MicroPython that is new enough"
    raise EegcapError(f"the emulated board's image was not built ({cause}): retry{_OTHERWISE}")


def _pairings(suites: list[debian.Suite]) -> Iterator[tuple[debian.Suite, debian.Suite]]:
    """The most settled first."""
    tried = set()
    for suite in suites:
        version = suite.source_version("micropython")
        if version >= _OLDEST_MICROPYTHON and version not in tried:
            tried.add(version)
            yield from ((suite, libraries) for libraries in suites)


def _unpack(micropython: debian.Suite, libraries: debian.Suite, tree: Path) -> None:
    micropython.unpack_source("micropython", tree)
    libraries.unpack_source("mbedtls", tree / "lib/mbedtls")
    for name, place in (("pico-sdk", "lib/pico-sdk"), ("tinyusb", "lib/tinyusb")):
        source = libraries.unpack_package(f"{name}-source") / "usr/src" / name
        shutil.copytree(source, tree / place, symlinks=True, dirs_exist_ok=True)
    link = tree / "lib/pico-sdk/lib/tinyusb"
    if link.is_symlink():
        link.unlink()
    shutil.rmtree(link, ignore_errors=True)
    link.parent.mkdir(exist_ok=True)
    link.symlink_to("../../tinyusb")
    # The build looks for it, though our manifest takes nothing from it.
    (tree / "lib/micropython-lib").mkdir(exist_ok=True)
    (tree / "lib/micropython-lib/README.md").touch()
    board = tree / "ports/rp2/boards/EMULATED"
    shutil.copytree(board.with_name("RPI_PICO"), board)
    shutil.copy(RADIO_MODULE, board)
    for name, text in _BOARD_FILES.items():
        (board / name).write_text(text)


def _compile(tree: Path, log: Path, progress: Progress) -> Path:
    settings = {
        "MICROPY_BOARD": "EMULATED",
        "MICROPY_FROZEN_MANIFEST": tree / "ports/rp2/boards/EMULATED/manifest.py",
        "PICO_NO_PICOTOOL": 1,
        "PICO_BUILD_DOCS": 0,
    }
    steps = [
        ["make", f"-j{os.cpu_count()}", "-C", "mpy-cross"],
        [
            "cmake",
            "-GNinja",
            "-Sports/rp2",
            "-Bbuild",
            *(f"-D{k}={v}" for k, v in settings.items()),
        ],
        ["ninja", "-Cbuild"],
    ]
    # Settings meant for a make that runs us, or for another SDK, must not reach this build.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("MAKE", "MFLAGS", "PICO_", "NINJA_", "BOARD", "PORT"))
    }
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with log.open("ab") as logged:
        for command in steps:
            with subprocess.Popen(command, cwd=tree, env=environment, **pipes) as step:  # type: ignore[call-overload]
                for line in step.stdout:
                    logged.write(line)
                    if counted := re.match(rb"\[(\d+)/(\d+)\]", line):
                        done = (100 - _FETCHING_SHARE) * int(counted[1]) // int(counted[2])
                        progress(_FETCHING_SHARE + done, 100)
            if step.returncode:
                raise EegcapError(f"{command[0]} failed, as {log} tells")
    return tree / "build/firmware.elf"
