"""Charges virtual time for the firmware's long computations, which touch no hardware.

The wrappers change nothing else. Their figures are Thumb-2 instructions, and a test holds their
sum to at least what the firmware takes on 32-bit ARM.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cpu import Cpu

_PACK_SAMPLE = {"viper": 330, "bytecode": 300}
_CRC32_BYTE = {"viper": 28, "bytecode": 1400}
_CRC16_BYTE = {"viper": 22, "bytecode": 800}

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


def charge_kernels(cpu: "Cpu", counts: "dict[str, int]") -> None:
    """Wrap whichever kernels the firmware has loaded. `counts` gets the frames packed by each."""
    for kind in ("viper", "bytecode"):
        kernels = sys.modules.get("eegcap_fw.kernels." + kind)
        if kernels and kind not in counts:
            counts[kind] = 0
            _charge_packer(cpu, kernels, kind, counts)
            _charge_checks(cpu, kernels, kind)


def _charge_packer(cpu: "Cpu", kernels: "Any", kind: str, counts: "dict[str, int]") -> None:
    make_packer = kernels.Packer

    def charged_packer(frames: "Any", stride: int, offsets: "Any", *rest: "Any") -> "Any":
        packer = make_packer(frames, stride, offsets, *rest)
        pack = packer.pack
        frame_ns = cpu.ns(_PACK_SAMPLE[kind] * stride // 3)

        def charged_pack(*arguments: int) -> int:
            _run_bytecode(cpu, _AROUND_PACKING)
            packed = pack(*arguments)
            counts[kind] += packed
            cpu.spend(packed * frame_ns)
            return packed

        packer.pack = charged_pack
        return packer

    kernels.Packer = charged_packer


def _charge_checks(cpu: "Cpu", kernels: "Any", kind: str) -> None:
    update_crc, copy_sector = kernels.update_crc, kernels.copy_sector

    def paced(poll: "Any", duration: int) -> "Any":
        def spend_and_poll() -> None:
            cpu.spend(duration)
            poll()

        return spend_and_poll

    def charged_update_crc(data: "Any", start: int, stop: int, halves: "Any", poll: "Any") -> None:
        _run_bytecode(cpu, _AROUND_CRC32, poll)
        if kind == "viper":
            cpu.spend(cpu.ns(_CRC32_BYTE[kind] * (stop - start)))
        update_crc(data, start, stop, halves, paced(poll, cpu.ns(32 * _CRC32_BYTE[kind])))

    def charged_copy_sector(source: "Any", at: int, target: "Any", to: int, poll: "Any") -> int:
        _run_bytecode(cpu, _AROUND_CRC16, poll)
        if kind == "viper":
            cpu.spend(cpu.ns(512 * _CRC16_BYTE[kind]))
        return copy_sector(
            source, at, target, to, poll and paced(poll, cpu.ns(64 * _CRC16_BYTE[kind]))
        )

    kernels.update_crc, kernels.copy_sector = charged_update_crc, charged_copy_sector
