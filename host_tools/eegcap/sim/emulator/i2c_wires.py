"""The two wires of an I2C bus, between a processor that drives them bit by bit and the models."""

from eegcap.sim.device.i2c import I2cBus


class I2cWires:
    def __init__(self, bus: I2cBus) -> None:
        self._bus = bus
        self._scl = self._sda = 1  # as the processor leaves them
        self._answer = 1  # a part's SDA
        self._bits = -1  # of this byte so far, or -1 while no part listens
        self._byte = 0
        self._is_address = self._is_read = False

    @property
    def levels(self) -> tuple[int, int]:
        return self._scl & (not self._bus.stuck), self._sda & self._answer

    def set_sda(self, level: int) -> None:
        before, self._sda = self.levels[1], level
        if self.levels[0] and self.levels[1] != before:  # a START, or a STOP
            self._bits, self._is_address, self._is_read = -level, True, False

    def set_scl(self, level: int) -> None:
        before, self._scl = self.levels[0], level
        if self._bits < 0 or self.levels[0] == before:
            return
        if level:
            self._sample()
        else:
            self._prepare()

    def _sample(self) -> None:
        self._bits += 1
        if self._bits <= 8 and not self._is_read:
            self._byte = self._byte << 1 & 0xFF | self._sda
        elif self._bits == 9 and self.levels[1]:  # not acknowledged
            self._bits = -1

    def _prepare(self) -> None:
        """A part changes SDA only while SCL is low."""
        self._answer = 1
        if self._bits == 9:
            self._is_read |= self._is_address and bool(self._byte & 1)
            self._bits, self._is_address = 0, False
            self._byte = self._bus.read() if self._is_read else 0
        if self._is_read:
            self._answer = 1 if self._bits == 8 else self._byte >> 7 - self._bits & 1
        elif self._bits == 8:
            take = self._bus.start if self._is_address else self._bus.write
            self._answer = int(not take(self._byte))
