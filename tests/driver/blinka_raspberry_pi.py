"""Run by test_runtimes.py: the real Blinka as on a Raspberry Pi 4, down to gpiod and spidev.

Those two, which would open the kernel's devices, are replaced by the chip model.
"""

import json
import os
import sys
import time
from types import SimpleNamespace

os.environ.update(BLINKA_FORCEBOARD="RASPBERRY_PI_4B", BLINKA_FORCECHIP="BCM2XXX")

import Adafruit_PureIO.spi

from support.chip_bench import Bench, counting_source

bench = Bench(int(sys.argv[1]), source=counting_source)
OUTPUTS = {5: bench.cs, 6: bench.selects[-1], 23: bench.reset}


class Lines:
    def get_info(self):
        return SimpleNamespace(label="pinctrl-bcm2711", num_lines=58)

    def request_lines(self, config, consumer):
        return self

    def reconfigure_lines(self, config):
        for line, settings in config.items():
            if settings.direction == "output":
                self.set_value(line, settings.output_value)

    def set_value(self, line, value):
        OUTPUTS[line](value)

    def get_value(self, line):
        return {25: bench.drdy}[line]()

    def release(self):
        """There is nothing to give back."""

    close = release


class SpiDevice:
    def __init__(self, device):
        self.mode = self.max_speed_hz = None

    def transfer(self, data):
        received = bytearray(len(data))
        self.writebytes(data, received)
        return list(received)

    def writebytes(self, data, received=None):
        bench.polarity, bench.phase = divmod(self.mode, 2)
        bench.baudrate = self.max_speed_hz
        bench.write_readinto(bytes(data), received)


sys.modules["gpiod"] = SimpleNamespace(
    __version__="2.2",
    Chip=lambda path: Lines(),
    LineSettings=SimpleNamespace,
    line=SimpleNamespace(
        Value=SimpleNamespace(INACTIVE=0, ACTIVE=1),
        Direction=SimpleNamespace(INPUT="input", OUTPUT="output"),
        Bias=SimpleNamespace(DISABLED=None),
    ),
)
Adafruit_PureIO.spi.SPI = SpiDevice
time.sleep = lambda seconds: bench.clock.advance(round(seconds * 1e9))

from adafruit_blinka.microcontroller.generic_linux import raspberry_pi_pin  # noqa: E402

raspberry_pi_pin._find_chip = lambda offset: 0

from digitalio import DigitalInOut  # noqa: E402

import board  # noqa: E402
import micropython  # noqa: E402
from ads1299.busio_adapter import from_busio  # noqa: E402

spi = board.SPI()
selects = [DigitalInOut(pin) for pin in (board.D5, board.D6)[: len(bench.chips)]]
cs = selects if len(selects) > 1 else selects[0]
chip = from_busio(spi, cs, drdy=DigitalInOut(board.D25), reset=DigitalInOut(board.D23))
chip.configure(rate=500, bias=True)
samples = []
for _ in range(5):
    samples.append(chip.read())
    assert spi.try_lock()  # another device takes its turn, in another mode
    spi.configure(baudrate=24_000_000, phase=0)
    spi.unlock()
modules = [type(spi).__module__, type(spi._spi).__module__, micropython.__file__]
print(json.dumps({"samples": samples, "violations": bench.violations, "modules": modules}))
