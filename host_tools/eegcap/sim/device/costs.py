"""Charges virtual time for the firmware's long computations, which touch no hardware.

The wrappers change nothing else. Their figures are Thumb-2 instructions, and a test holds their
sum to at least what the firmware takes on 32-bit ARM.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cpu import Cpu

_PACK_SAMPLE = {"viper": 330, "bytecode": 500}
_CRC32_BYTE = {"viper": 28, "bytecode": 500}
_CRC16_BYTE = {"viper": 22, "bytecode": 430}

# The bytecode around the kernels, where scheduled callbacks do run.
_AROUND_PACKING = 24_000
_AROUND_CRC32 = 40_000  # the rest of a turn of the main loop
_AROUND_CRC16 = 40_000  # FatFs and the card driver, for each sector
_BETWEEN_JUMPS = 8000


def _run_bytecode(cpu: "Cpu", instructions: int, poll: "Any" = None) -> None:
    for _ in range(instructions // _BETWEEN_JUMPS):
        cpu.spend(cpu.ns(_BETWEEN_JUMPS))
    if poll:
        poll()


def charge_kernels(cpu: "Cpu", counts: "dict[str, int]", polled: bool) -> None:
    """Wrap the kernels that a booting firmware is about to take. `counts` gets frames packed."""
    kind = "bytecode" if polled else "viper"
    if "eegcap_fw.assembly" not in sys.modules:
        return
    packing = _module("log.stored_packer" if polled else "log.viper_packer")
    if not hasattr(packing, "charged"):
        packing.charged, counts[kind] = True, counts.get(kind, 0)
        _charge_packer(cpu, packing, kind, counts)
        _charge_checks(cpu, _module("log.crc_" + kind), _module("sd_card.crc_" + kind), kind)


def _module(name: str) -> "Any":
    try:
        __import__("eegcap_fw.kernels")  # as `deploy` bundles them
        name = "kernels"
    except ImportError:
        __import__("eegcap_fw." + name)
    return sys.modules["eegcap_fw." + name]


def _charge_packer(cpu: "Cpu", packing: "Any", kind: str, counts: "dict[str, int]") -> None:
    make_packer = packing.Packer

    def charged_packer(frames: "Any", stride: int, offsets: "Any", *rest: "Any") -> "Any":
        packer = make_packer(frames, stride, offsets, *rest)
        pack = packer.pack
        frame_instructions = _PACK_SAMPLE[kind] * stride // 3

        def charged_pack(slot: int, count: int, position: int, limit: int) -> int:
            _run_bytecode(cpu, _AROUND_PACKING)
            count = pack(slot, count, position, limit)
            counts[kind] += count
            cpu.spend(count * cpu.ns(frame_instructions))
            return count

        packer.pack = charged_pack
        return packer

    packing.Packer = charged_packer


def _charge_checks(cpu: "Cpu", blocks: "Any", sectors: "Any", kind: str) -> None:
    update_crc, copy_sector = blocks.update_crc, sectors.copy_sector
    paced: list[Any] = [None, 0]  # a kernel's `poll`, and the instructions between two calls of it

    def spend_and_poll() -> None:
        cpu.spend(cpu.ns(paced[1]))
        paced[0]()

    def charged_update_crc(data: "Any", start: int, stop: int, halves: "Any", poll: "Any") -> None:
        _run_bytecode(cpu, _AROUND_CRC32, poll)
        if kind == "viper":
            cpu.spend(cpu.ns(_CRC32_BYTE[kind] * (stop - start)))
        pieces = stop - start + 127 >> 7 or 1
        paced[0], paced[1] = poll, _CRC32_BYTE[kind] * (stop - start) // pieces
        update_crc(data, start, stop, halves, spend_and_poll)

    def charged_copy_sector(source: "Any", at: int, target: "Any", to: int, poll: "Any") -> int:
        _run_bytecode(cpu, _AROUND_CRC16, poll)
        if kind == "viper":
            cpu.spend(cpu.ns(512 * _CRC16_BYTE[kind]))
        paced[0], paced[1] = poll, 128 * _CRC16_BYTE[kind]
        return copy_sector(source, at, target, to, poll and spend_and_poll)

    blocks.update_crc, sectors.copy_sector = charged_update_crc, charged_copy_sector
