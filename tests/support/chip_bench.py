"""The chip model on a bus of its own, for the driver to run against. Works in MicroPython too."""

try:
    from eegcap.sim.device.chip import Chip
    from eegcap.sim.device.chip_options import apply_options
    from eegcap.sim.device.clock import Clock
except ImportError:
    from device.chip import Chip
    from device.chip_options import apply_options
    from device.clock import Clock

from ads1299 import ADS1299


class Bench:
    """Also the SPI bus. Calls take no time but the bus's, so every wait must be the driver's."""

    def __init__(self, chips=1, baudrate=2_000_000, options=None, **model):
        self.baudrate, self.polarity, self.phase = baudrate, 0, 1
        self.clock = Clock()
        self.chip = Chip(self.clock, **model)
        self.chips = [self.chip]
        for seed in range(1, chips):
            self.chips.append(Chip(self.clock, seed=seed, clock_from=self.chip))
        self.change(**(options or {}))
        self.selects = [self._pin("cs", [chip]) for chip in self.chips]
        self.cs = self.selects[0]
        self.reset, self.start, self.pwdn = (
            self._pin(name, self.chips) for name in ("reset", "start", "pwdn")
        )

    def driver(self, pins=True, **options):
        options["sleep_us"] = self.sleep_us
        wires = (self.drdy, self.reset, self.start) if pins else (self.drdy,)
        if len(self.chips) == 1:
            return ADS1299(self, self.cs, *wires, **options)
        from ads1299.cascade import Cascade

        return Cascade(self, self.selects, *wires, **options)

    def change(self, **options):
        apply_options(self.chips, options)

    @property
    def violations(self):
        return [text for chip in self.chips for text in chip.violations]

    def drdy(self):
        return self.chip.drdy

    def sleep_us(self, microseconds):
        self.clock.advance(microseconds * 1000)

    def write(self, sent):
        self.write_readinto(sent, None)

    def readinto(self, received, write=0):
        self.write_readinto(bytes([write]) * len(received), received)

    def write_readinto(self, sent, received):
        drivers = sum(chip.exchange(self, sent, received) for chip in self.chips)
        assert drivers <= 1 or received is None, "read while two chips drove MISO"
        if not drivers and received is not None:
            received[:] = b"\xff" * len(received)
        self.clock.advance(len(sent) * 8_000_000_000 // self.baudrate)

    def _pin(self, name, chips):
        def drive(level):
            for chip in chips:
                chip.set_pin(name, level)

        return drive


def counting_source(index):
    """Channel n of conversion i holds 1000 i + n, negative on odd channels."""
    codes = [(1000 * index + n) * (-1 if n & 1 else 1) for n in range(8)]
    return b"".join((code & 0xFFFFFF).to_bytes(3, "big") for code in codes)
