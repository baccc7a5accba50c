"""A reader written from docs/log-format.md alone, to show that the page is enough."""

import json
import zlib


def wrap(value, bits):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def number(data, at, size):
    return int.from_bytes(data[at : at + size], "little")


class Channel:
    def __init__(self, filters, fields):
        self.reflections = [wrap(byte, 8) for byte in filters[6 * (fields >> 15) :][:6]]
        self.near, self.far = (fields >> 10 & 31) - 12, (fields >> 5 & 31) - 12
        self.first_rice, self.rice, self.level = fields & 31, 22, 0
        self.previous, self.steps, self.taps = 0, [0] * 6, []

    def read(self, bits, at, surprises):
        zeros = bits.index("1", at) - at
        width = self.rice + 1 + max(0, zeros - 5)
        folded = int(bits[at + zeros :][:width], 2) + (min(zeros, 5) - 1 << self.rice)
        error = folded // 2 if folded % 2 == 0 else -(folded + 1) // 2
        self.level += folded - (self.level >> 3)
        scaled = self.level >> self.rice + 3
        self.rice += 1 if scaled > 1 else -1 if scaled == 0 and self.rice else 0

        past = wrap(sum(map(int.__mul__, self.taps, self.steps)) + 512 >> 10, 22)
        shared = self.near * surprises[-1] + self.far * surprises[-2] + 8 >> 4
        code = wrap(self.previous + past + shared + error, 24)
        self.steps = [code - self.previous, *self.steps[:5]]
        self.previous = code
        surprises.append(self.steps[0] - past)
        return at + zeros + width

    def warm_up(self, age):
        if age <= 4:
            self.level, self.rice = 12 << self.first_rice, self.first_rice + 2 - age // 2
        if 1 <= age <= 6:
            k = self.reflections[age - 1]
            pairs = zip(self.taps, self.taps[::-1], strict=True)
            self.taps = [*(tap - (k * mirror + 64 >> 7) for tap, mirror in pairs), 8 * k]


def read_block(block, frames, events):
    count, sample = block[5], number(block, 18, 6)
    at = 30 + (count + 1) // 2
    while at < len(block) - 8 and block[at]:
        tag, at = block[at], at + 1
        if tag == 1:
            sample, at = sample + number(block, at, 4), at + 5
        elif tag == 2:
            at += 3 * ((count + 7) // 8)
        elif tag == 3:
            at += 2
        elif tag == 4:
            size = number(block, at + 6, 2)
            events.append((number(block, at, 6), json.loads(block[at + 8 : at + 8 + size])))
            at += 8 + size
        elif tag == 5:
            fields = [number(block, at + 12 + 2 * n, 2) for n in range(count)]
            channels = [Channel(block[at : at + 12], each) for each in fields]
            age, at = 0, at + 12 + 2 * count
        elif tag < 0x80:
            for _ in range(tag - 0x40):
                places = range(at, at + 3 * count, 3)
                frames[sample] = [int.from_bytes(block[n : n + 3], signed=True) for n in places]
                sample, at = sample + 1, at + 3 * count
        else:
            bits, used = "".join(f"{byte:08b}" for byte in block[at:]), 0
            for _ in range(tag - 0x80):
                surprises = [0, 0]
                for channel in channels:
                    used = channel.read(bits, used, surprises)
                    channel.warm_up(age)
                frames[sample] = [channel.previous for channel in channels]
                sample, age = sample + 1, age + 1
            at += (used + 7) // 8


def read(data):
    """The frames by sample index, and the events as (sample, object)."""
    frames, events, at = {}, [], 0
    while at < len(data):
        for sectors in range(1, 9):
            block = data[at : at + 512 * sectors]
            sealed = block[-6] == sectors and zlib.crc32(block[:-4]) == number(block[-4:], 0, 4)
            if block.startswith(b"EEGC\x01") and sealed:
                read_block(block, frames, events)
                at += len(block)
                break
        else:
            at += 512
    return frames, events
