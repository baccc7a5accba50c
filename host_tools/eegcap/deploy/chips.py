"""What installing needs to know of each microcontroller, by a board file's MCU."""

from dataclasses import dataclass
from types import SimpleNamespace

from eegcap.errors import EegcapError


@dataclass(frozen=True)
class EspImage:
    esptool_name: str
    chip_id: int
    offset: int  # of the bootloader, with which an image starts


@dataclass(frozen=True)
class Uf2Image:
    families: tuple[int, ...]
    board_id: str  # how the bootloader's INFO_UF2.TXT starts it
    how_to_enter: str


_BOOTSEL = "hold BOOTSEL while you plug the board in"
_IMAGES: dict[str, EspImage | Uf2Image] = {
    "ESP32": EspImage("esp32", 0, 0x1000),
    "ESP32S3": EspImage("esp32s3", 9, 0),
    "RP2040": Uf2Image((0xE48BFF56,), "RPI-RP2", _BOOTSEL),
    "RP2350": Uf2Image((0xE48BFF59, 0xE48BFF5A), "RP2350", _BOOTSEL),
    "nRF52840": Uf2Image((0xADA52840,), "nRF52840", "press its reset button twice"),
}
_BUILD_VARIANTS = ("-UNICORE", "-D2WD", "-RISCV")


def image_format(board: SimpleNamespace) -> EspImage | Uf2Image:
    if board.MCU not in _IMAGES:
        raise EegcapError(f"eegcap can't flash an {board.MCU}: use its maker's tool, then deploy")
    return _IMAGES[board.MCU]


def has_mcu(machine: str, board: SimpleNamespace) -> bool:
    """Whether os.uname().machine, such as "Raspberry Pi Pico W with RP2040", is this board's."""
    mcu = machine.rpartition(" with ")[2].strip().upper()
    for variant in _BUILD_VARIANTS:
        mcu = mcu.removesuffix(variant)
    return mcu.replace("-", "") == board.MCU.replace("-", "").upper()


def runs_circuitpython(board: SimpleNamespace) -> bool:
    return board.PORT == "nordic"
