"""What the emulated board needs beyond a virtual cap's files."""

from collections.abc import Collection, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from eegcap.errors import EegcapError
from eegcap.extras import import_extra
from eegcap.sim.emulator.build import RADIO_MODULE, built_image
from eegcap.sim.emulator.image import read_image
from eegcap.sim.emulator.storage import Storage
from eegcap.sim.emulator.tools import node_library
from eegcap.sim.faults import Fault

PICO_W_HEAP = 210_240  # bytes, with Bluetooth and networking built in

_PICO_LED = 25
# An injected exception takes the place of the next call to one of these, as on the virtual cap.
_HARDWARE_CALLS = (
    "time_ticks_us",
    "time_ticks_ms",
    "machine_pin_call",
    "mp_machine_spi_write_readinto",
)
_RAISES = "m_malloc_fail"
_SYMBOLS = (*_HARDWARE_CALLS, _RAISES, "spi_write_blocking", "spi_write_read_blocking")
_RAISING_FAULTS = ("exception", "capture-exception")


def check_emulation(board: SimpleNamespace) -> None:
    """Refuse what can't work, before the minutes that an image takes to build."""
    if board.MCU != "RP2040":
        raise EegcapError(f"only the RP2040 is emulated, not the {board.TITLE}: use --board pico_w")
    for library in ("littlefs", "elftools", "mpy_cross"):
        import_extra(library, "emulate")
    node_library()


class Emulation:
    def __init__(
        self, board: SimpleNamespace, image: str | Path | None, faults: Sequence[Fault]
    ) -> None:
        check_emulation(board)
        self._board = board
        self._image = read_image(Path(image) if image else built_image())
        self._symbols = {
            name: self._image.functions[name] for name in _SYMBOLS if name in self._image.functions
        }
        for fault in faults:
            check_fault(fault.kind, self._symbols)

    def install(self, flash: Path, board: str) -> None:
        """What `deploy` installs."""
        from eegcap.deploy import build_firmware

        files = build_firmware(board)
        if self._image.has_radio_driver:  # which would look for the LED on the radio chip
            files["lib/cap_board.py"] += b'\nLED = %d if LED == "LED" else LED\n' % _PICO_LED
        for name, content in files.items():
            (flash / name).parent.mkdir(parents=True, exist_ok=True)
            (flash / name).write_bytes(content)

    def describe(self, heap: int | None, flash: Path, folder: Path) -> dict[str, Any]:
        """The part of a board's config that `world.EmulatedWorld` takes."""
        image, led = self._image, self._board.LED
        if not image.has_radio_stand_in:
            _compile_radio_module(flash / "lib/bluetooth.mpy")
        Storage(flash, len(image.storage))  # here, where an error reaches the user as it is
        (folder / "image.bin").write_bytes(image.code)
        return {
            "code": str(folder.resolve() / "image.bin"),
            "storage": [image.storage.start, image.storage.stop],
            "led": _PICO_LED if led == "LED" else led,
            "node": {
                "library": node_library(),
                "heap": heap or PICO_W_HEAP,
                "symbols": self._symbols,
                "hardwareCalls": _HARDWARE_CALLS,
            },
        }


def check_fault(kind: str, symbols: Collection[str]) -> None:
    if kind in _RAISING_FAULTS and _RAISES not in symbols:
        raise EegcapError(f"the fault {kind} needs the image's symbols: give --image its .elf file")


def _compile_radio_module(target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    mpy_cross = import_extra("mpy_cross", "emulate")
    mpy_cross.run("-s", RADIO_MODULE.name, "-o", target, RADIO_MODULE).wait()
