"""The benchmark's baseline: frames to integers in plain bytecode, and nothing more.

micropython plain_decode.py FRAMES COUNTER prints instructions, then bytes allocated, per frame.
"""

import sys

import micropython


def decode(frame, codes):
    for channel in range(8):
        at = 4 + 3 * channel
        code = frame[at] << 16 | frame[at + 1] << 8 | frame[at + 2]
        codes[channel] = code - 0x1000000 if code & 0x800000 else code


def count():
    with open(sys.argv[2], "rb") as counter:
        return int.from_bytes(counter.read(), "little")


with open(sys.argv[1], "rb") as file:
    frames = [file.read(28) for _ in range(1000)]
codes, frame, began, allocated = [0] * 8, None, 0, 0  # a new global would allocate
began, allocated = count(), micropython.mem_total()
for frame in frames:
    decode(frame, codes)
allocated = micropython.mem_total() - allocated
print((count() - began) / len(frames), allocated / len(frames))
