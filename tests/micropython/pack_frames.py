"""Packs files of frames into logs with the firmware's packers, between guard bytes.

    micropython pack_frames.py JOBS.json

A job has "packer", "codes" (a file of 3-byte big-endian codes), "log" (the file to write),
"chips", "chip_channels", "batches" (frames a call, used in turn) and "sectors" (a block, used in
turn), and may have "fill" (the guard byte) and "weigh". Prints a JSON list of the bytes that each
weighed job allocated inside the packer.
"""

import binascii
import gc
import json
import struct
import sys
from array import array

from eegcap_fw import log_format
from eegcap_fw.log.writer import SLACK_BYTES

GUARD = 256
SLOTS = 64


class Guarded:
    """Hands out buffers that lie between bytes which nothing may change."""

    def __init__(self, fill):
        self.fill = fill  # differs between runs, so a read out of bounds changes the log
        self.wholes = []

    def copy(self, buffer):
        if isinstance(buffer, bytearray):
            whole = bytearray([self.fill] * (len(buffer) + 2 * GUARD))
        else:
            whole = array("i", [self.fill * 0x010101] * (len(buffer) + 2 * GUARD))
        view = memoryview(whole)[GUARD:-GUARD]
        for index in range(len(buffer)):
            view[index] = buffer[index]
        self.wholes.append((whole, whole[0]))
        return view

    def adopt(self, owner):
        for name, value in list(owner.__dict__.items()):
            if isinstance(value, (array, bytearray)):
                setattr(owner, name, self.copy(value))
            elif name == "_learner":
                self.adopt(value)

    def check(self):
        for whole, fill in self.wholes:
            assert set(whole[:GUARD]) | set(whole[-GUARD:]) == {fill}, "a guard was overwritten"


def seal(block, position, sectors, frames):
    end = sectors * log_format.SECTOR_BYTES
    block[position:end] = bytes(end - position)
    struct.pack_into("<HBB", block, end - 8, frames, sectors, 0)
    struct.pack_into("<I", block, end - 4, binascii.crc32(block[: end - 4]))
    return block[:end]


def run(job):
    weigh = gc.mem_alloc if job.get("weigh") else int
    chips, chip_bytes = job["chips"], 3 * job["chip_channels"]
    channels = chips * job["chip_channels"]
    stride = chips * (
        3 + chip_bytes
    )  # chips lie evenly apart, at an odd step to catch aligned loads
    offsets = tuple(chip * (3 + chip_bytes) + 3 for chip in range(chips))
    guarded = Guarded(job.get("fill", 0xA5))
    ring = guarded.copy(bytearray(SLOTS * stride))
    block = guarded.copy(bytearray(log_format.MAX_BLOCK_SECTORS * 512 + SLACK_BYTES))
    module = __import__("eegcap_fw.log." + job["packer"] + "_packer", None, None, ["Packer"])
    packer = module.Packer(ring, stride, offsets, job["chip_channels"], block)
    assert packer.NAME == job["packer"]
    guarded.adopt(packer)

    with open(job["codes"], "rb") as source, open(job["log"], "wb") as log:
        total = source.seek(0, 2) // (3 * channels)
        sample = sector = blocks = calls = allocated = 0
        while sample < total:
            sectors = job["sectors"][blocks % len(job["sectors"])]
            limit = sectors * log_format.SECTOR_BYTES - log_format.TRAILER_BYTES
            header = b"EEGC" + struct.pack("<BBH6sI", 1, channels, 250, b"packed", sector)
            header += sample.to_bytes(6, "little") + bytes(6) + b"\x66" * (channels // 2)
            block[: len(header)] = header
            before = weigh()
            position = packer.begin(len(header))
            allocated += abs(weigh() - before)
            first = sample
            packed = count = 0
            while packed == count and sample < total:
                count = min(job["batches"][calls % len(job["batches"])], total - sample)
                calls += 1
                slot = SLOTS - count if calls & 1 else 0
                source.seek(sample * 3 * channels)
                for frame in range(slot * stride, (slot + count) * stride, stride):
                    for offset in offsets:
                        source.readinto(ring[frame + offset : frame + offset + chip_bytes])
                before = weigh()
                packed = packer.pack(slot, count, position, limit)
                allocated += abs(weigh() - before)
                assert position <= packer.position <= limit
                position = packer.position
                sample += packed
            sectors = (position + log_format.TRAILER_BYTES + 511) // 512
            log.write(seal(block, position, sectors, sample - first))
            sector += sectors
            blocks += 1
    guarded.check()
    return allocated


with open(sys.argv[1]) as jobs:
    print(json.dumps([run(job) for job in json.load(jobs)]))
