"""Installing the firmware, in an order that leaves a board safe to interrupt at any moment."""

import hashlib
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

from eegcap.boards import DEFAULT_BOARD, load_board
from eegcap.deploy import drives
from eegcap.deploy.build import MAIN, PACKAGES, build_firmware, require_mpy_version
from eegcap.deploy.chips import has_mcu, runs_circuitpython
from eegcap.deploy.fit import check_heap, check_space
from eegcap.deploy.flash import DriveFlash, Flash, ReplFlash
from eegcap.deploy.identity import check_name, install_identity
from eegcap.deploy.image import flash_image, wait_for
from eegcap.deploy.keeping import keep_users_files, set_aside
from eegcap.deploy.runtime import Runtime, ask_runtime, check_runtime, read_runtime
from eegcap.deploy.settings_toml import install_settings
from eegcap.errors import EegcapError
from eegcap.output import Progress, no_progress
from eegcap.usb.ports import find_port
from eegcap.usb.raw_repl import NoAnswer, RawRepl, open_repl

Note = Callable[[str], None]

_RUN_BEFORE_MAIN = ("code.txt", "code.py")  # by CircuitPython
_BOOTED = "eegcap "


@dataclass(frozen=True, kw_only=True)
class Deployed:
    name: str
    board: str
    runtime: str
    architecture: str | None  # None where the board got source
    location: str  # its port or drive
    files: int
    copied: int  # the rest were there already
    started: bool  # seen to boot, which can't be seen through a drive


@dataclass(frozen=True)
class _Target:
    location: str
    runtime: Runtime
    flash: Flash
    repl: RawRepl | None = None


def deploy(
    board: str = DEFAULT_BOARD,
    port: str | None = None,
    *,
    drive: str | os.PathLike[str] | None = None,
    image: str | os.PathLike[str] | None = None,
    erase: bool = False,
    name: str | None = None,
    new_key: bool = False,
    progress: Progress = no_progress,
    note: Note = lambda text: None,
) -> Deployed:
    """Install or update the firmware. The cap keeps its key, settings and recordings.

    `image` is MicroPython's or CircuitPython's own, to flash first. `drive` is where a UF2
    bootloader or CIRCUITPY is mounted, if it isn't found by itself.
    """
    constants = load_board(board)
    folder = Path(drive) if drive else None
    if name is not None:
        check_name(name)
    if constants.PORT == "linux":
        if port or image or erase:
            raise EegcapError(
                f"the {constants.TITLE} has no port or image: run this on it, without"
            )
        from eegcap.deploy import linux

        folder = (folder or linux.usual_folder()).resolve()
        name, total, copied = linux.install_in_folder(board, folder, name, new_key, note)
        return Deployed(
            name=name,
            board=constants.NAME,
            runtime=f"CPython {platform.python_version()}",
            architecture=None,
            location=str(folder),
            files=total,
            copied=copied,
            started=False,
        )
    if erase and not image:
        raise EegcapError("erasing removes MicroPython too: give its file to --image")
    if folder and not image and not runs_circuitpython(constants):
        raise EegcapError(f"a {constants.TITLE} takes its files over a port: use --port")

    with ExitStack() as stack:
        if image:
            if not Path(image).is_file():
                site = "circuitpython.org" if runs_circuitpython(constants) else "micropython.org"
                raise EegcapError(
                    f"there is no file {image}: download the {constants.TITLE}'s image from "
                    f"{site}, or leave it out if the board has its runtime"
                )
            note(f"Flashing {Path(image).name}")
            flash_image(constants, Path(image), port, folder, erase)
            target = _reach_after_flashing(stack, constants, port)
        else:
            target = stack.enter_context(_reach(constants, port, folder))
        runtime = target.runtime
        check_runtime(runtime, constants)
        architecture = None
        if not runs_circuitpython(constants):
            require_mpy_version(runtime.mpy_version)
            architecture = runtime.architecture
        files = build_firmware(board, architecture)
        if target.repl:
            check_heap(target.repl, constants)
        check_space(target.flash, files, _places(files))
        name = install_identity(target.flash, runtime.unique_id, name, new_key, note)
        if runs_circuitpython(constants):
            install_settings(target.flash)
            for path in filter(target.flash.digests, _RUN_BEFORE_MAIN):
                set_aside(target.flash, path, note)
        copied = _copy(target.flash, files, progress, note)
        if target.repl:
            _start(target.repl)
        elif hasattr(os, "sync"):
            os.sync()  # the directory's entries, too
    return Deployed(
        name=name,
        board=constants.NAME,
        runtime=str(runtime),
        architecture=architecture,
        location=target.location,
        files=len(files),
        copied=copied,
        started=target.repl is not None,
    )


def _reach_after_flashing(stack: ExitStack, board: SimpleNamespace, port: str | None) -> _Target:
    try:
        return wait_for(lambda: stack.enter_context(_reach(board, port, None)))
    except EegcapError as error:
        erase = ", or with --erase too" if isinstance(error, NoAnswer) else ""
        raise EegcapError(
            "the image is flashed, but the board has not come back: press RESET, then run this "
            f"again without --image (its port may have a new name){erase}"
        ) from error


@contextmanager
def _reach(board: SimpleNamespace, port: str | None, drive: Path | None) -> Iterator[_Target]:
    if runs_circuitpython(board) and (drive or not port):
        yield _circuitpy(board, drive)
        return
    port = port or find_port(board.PORT)
    with open_repl(port) as repl:
        runtime = ask_runtime(repl)
        flash = ReplFlash(repl)
        if runtime.name != "CircuitPython" or flash.is_writable():
            yield _Target(port, runtime, flash, repl)
            return
        repl.restart()
    # While CircuitPython shows its files as a drive, only the computer may change them.
    check_runtime(runtime, board)
    yield _circuitpy(board, None, runtime.unique_id)


def _circuitpy(board: SimpleNamespace, drive: Path | None, unique_id: bytes = b"") -> _Target:
    found = [
        _Target(str(each), runtime, DriveFlash(each))
        for each in ([drive] if drive else drives.mounted_drives())
        if (runtime := read_runtime(each))
        and (drive or has_mcu(runtime.machine, board))
        and unique_id in (b"", runtime.unique_id)
    ]
    if len(found) > 1:
        listed = ", ".join(each.location for each in found)
        raise EegcapError(f"{len(found)} boards are mounted, at {listed}: choose one with --drive")
    if not found:
        cause = f"{drive} is no CIRCUITPY drive" if drive else "no CIRCUITPY drive is mounted"
        raise EegcapError(
            f"{cause}: plug the board in and name its drive with --drive, "
            "or install CircuitPython with --image"
        )
    return found[0]


def _places(files: dict[str, bytes]) -> list[str]:
    return [*PACKAGES, *(path for path in files if not path.startswith(tuple(PACKAGES)))]


def _copy(flash: Flash, files: dict[str, bytes], progress: Progress, note: Note) -> int:
    wanted = {path: hashlib.sha256(content).digest() for path, content in files.items()}
    places = _places(files)

    def installed() -> dict[str, bytes]:
        return {path: digest for place in places for path, digest in flash.digests(place).items()}

    present = keep_users_files(flash, installed(), wanted, note)
    if present == wanted:
        return 0
    # main.py goes first and comes back last, so that half of an update never runs.
    if present.pop(MAIN, None):
        flash.remove(MAIN)
    for path in present.keys() - wanted.keys():  # a leftover .py would hide our .mpy
        flash.remove(path)
    changed = [path for path in files if present.get(path) != wanted[path] and path != MAIN]
    total, done = sum(len(files[path]) for path in changed), 0
    for path in changed:
        flash.write(path, files[path])
        done += len(files[path])
        progress(done, total)
    _verify(installed() | {MAIN: wanted[MAIN]}, wanted)
    flash.write(MAIN, files[MAIN])
    _verify(flash.digests(MAIN), {MAIN: wanted[MAIN]})
    return len(changed) + 1


def _verify(found: dict[str, bytes], wanted: dict[str, bytes]) -> None:
    for path, digest in wanted.items():
        if found.get(path) != digest:
            raise EegcapError(
                f"{path} did not arrive intact: try another cable, and run this again"
            )


def _start(repl: RawRepl) -> None:
    repl.restart()
    lines = repl.console_until(_BOOTED.encode(), b">>> ", b"Press any key").splitlines()
    if not any(line.startswith(_BOOTED) for line in lines):
        errors = [line for line in lines if "Error" in line]
        raise EegcapError(
            f"the firmware is installed but did not start ({errors[-1] if errors else 'silence'}): "
            "run `eegcap repl` and press Ctrl-D to watch it boot"
        )
