"""The card driver wired to the card model, for the scenarios in card_scenarios.py."""

from device.card import Card
from device.clock import Clock

from eegcap_fw.sd_card import SDCard

MS = 1_000_000
TICKS_PERIOD = 1 << 30


class Rig:
    """Plays the SPI bus, the chip select and the firmware's callbacks."""

    def __init__(self, image, seed=0, kind="sdhc", idle_level=0xFF):
        self.clock = Clock()
        self.card = Card(self.clock, image, seed=seed, kind=kind)
        self.baudrate = 400_000
        self.polarity = self.phase = 0
        self.idle_level = idle_level
        self.waits = 0
        self.bytes_left = None  # until a KeyboardInterrupt, which may split a transfer

    def driver(self, **options):
        options.setdefault("wait", self.wait)
        return SDCard(self, self.cs, ticks_ms=self.ticks_ms, ticks_diff=ticks_diff, **options)

    def cs(self, level):
        self.card.set_pin("cs", level)

    def wait(self, waited_ms=0):
        self.waits += 1
        self.clock.advance(MS)

    def ticks_ms(self):
        return (self.clock.now // MS - 1000) % TICKS_PERIOD  # wraps one second in

    def init(self, baudrate):
        self.baudrate = baudrate

    def write(self, data):
        self.write_readinto(data, None)

    def readinto(self, buffer, fill):
        self.write_readinto(bytes((fill,)) * len(buffer), buffer)

    def write_readinto(self, sent, received):
        if self.bytes_left is not None:
            if self.bytes_left < len(sent):
                self.card.exchange(self, bytes(sent)[: self.bytes_left], None)
                self.bytes_left = None
                raise KeyboardInterrupt
            self.bytes_left -= len(sent)
        if not self.card.exchange(self, sent, received) and received is not None:
            received[:] = bytes((self.idle_level,)) * len(received)
        self.clock.advance(len(sent) * 8_000_000_000 // self.baudrate)


def ticks_diff(later, earlier):
    return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2
