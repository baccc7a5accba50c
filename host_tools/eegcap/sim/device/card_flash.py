"""What lies behind a card's bus: sectors in an image file, and how long they take."""

from binascii import crc32

US = 1_000
MS = 1_000_000
SECTOR_BYTES = 512


class Dice:
    """Seeded numbers of the card's own: MicroPython's `random` has one state for all."""

    def __init__(self, seed: int) -> None:
        self._state = crc32(str(seed).encode()) % 0x7FFFFFFE + 1

    def between(self, low: int, high: int) -> int:
        self._state = self._state * 48271 % 0x7FFFFFFF
        return low + self._state * (high - low + 1) // 0x7FFFFFFF


class Flash:
    def __init__(self, image_path: str, dice: Dice) -> None:
        self._file = open(image_path, "r+b", 0)  # CPython would keep writes back
        self._dice = dice
        self.sectors = self._file.seek(0, 2) // SECTOR_BYTES
        self.programming: tuple[int, bytes] | None = None

    def read(self, sector: int) -> bytes:
        self._file.seek(sector * SECTOR_BYTES)
        data = self._file.read(SECTOR_BYTES)
        return data + bytes(SECTOR_BYTES - len(data))

    def begin(self, sector: int, data: bytes) -> None:
        self.finish()
        self.programming = (sector, data)

    def finish(self) -> None:
        if self.programming:
            sector, data = self.programming
            self.programming = None
            self._file.seek(sector * SECTOR_BYTES)
            self._file.write(data)

    def tear(self, garbage: bool) -> None:
        """Leave the sector in hand old, new, new up to some byte, or, if asked, noise."""
        if not self.programming:
            return
        sector, new = self.programming
        between = self._dice.between
        if garbage:
            left = bytes(between(0, 255) for _ in range(SECTOR_BYTES))
        else:
            done = (0, SECTOR_BYTES, between(1, SECTOR_BYTES - 1))[between(0, 2)]
            left = new[:done] + self.read(sector)[done:]
        self.programming = (sector, left)
        self.finish()

    def close(self) -> None:
        self.finish()
        self._file.close()

    def start_time(self) -> int:
        return self._dice.between(20 * MS, 150 * MS)

    def read_time(self) -> int:
        return self._dice.between(100 * US, 900 * US)

    def sector_time(self) -> int:
        return self._dice.between(10 * US, 400 * US)

    def closing_time(self) -> int:
        """The end of a write, when now and then a card stops to erase and move blocks."""
        between = self._dice.between
        if between(0, 99) == 0:
            return between(10 * MS, 250 * MS)
        return between(500 * US, 3 * MS)
