"""Charges virtual time for the firmware's long computations, which touch no hardware.

The wrappers change nothing else. Their figures are Thumb-2 instructions, rounded up.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cpu import Cpu

_PACK_CALL = 6000  # the bytecode around each call of a packer
_PACK_SAMPLE = {"viper": 600, "bytecode": 300}
_CRC32_BYTE = {"viper": 40, "bytecode": 1300}
_CRC16_BYTE = {"viper": 40, "bytecode": 900}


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
            cpu.spend(cpu.ns(_PACK_CALL))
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

    def charged_update_crc(halves: "Any", data: "Any", start: int, stop: int, poll: "Any") -> None:
        if kind == "viper":
            cpu.spend(cpu.ns(_CRC32_BYTE[kind] * (stop - start)))
        update_crc(halves, data, start, stop, paced(poll, cpu.ns(16 * _CRC32_BYTE[kind])))

    def charged_copy_sector(source: "Any", at: int, target: "Any", to: int, poll: "Any") -> int:
        if kind == "viper":
            cpu.spend(cpu.ns(512 * _CRC16_BYTE[kind]))
        return copy_sector(
            source, at, target, to, poll and paced(poll, cpu.ns(8 * _CRC16_BYTE[kind]))
        )

    kernels.update_crc, kernels.copy_sector = charged_update_crc, charged_copy_sector
