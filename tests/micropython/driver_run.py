"""The driver on the chip model, and then its steady-state calls with the heap locked."""

import json

from chip_bench import Bench, counting_source

import micropython
from ads1299 import registers_match


class Still:
    """A bus and pins that allocate nothing themselves, unlike the model."""

    def write(self, sent):
        return None

    def readinto(self, received):
        received[0] = 0xC0

    def level(self, level=None):
        return 0


def without_heap(chips, baudrate):
    driver = Bench(chips).driver(baudrate=baudrate)
    driver.start()
    still = Still()
    parts = driver.chips if chips > 1 else [driver]
    for part in parts:
        part._spi = still
        part._cs = part._drdy = part._sleep_us = still.level
    frame, registers = bytearray(driver.frame_size), bytearray(24 * chips)
    micropython.heap_lock()
    try:
        driver.read_into(frame)
        driver.read_into(frame, wait=False)
        driver.read_registers(registers)
        parts[0].write_register(0x0F, 0xC0)
        matched = registers_match(registers, registers)
    finally:
        micropython.heap_unlock()
    return matched and frame[-27] == registers[-24] == 0xC0


bench = Bench(source=counting_source)
chip = bench.driver()
samples = [chip.read() for _ in range(3)]
chip.configure(input="shorted")
chip.start()
print(
    json.dumps(
        {
            "samples": samples,
            "noise": chip.read(),
            "settings": chip.settings,
            "violations": bench.violations,
            "without_heap": [without_heap(1, None), without_heap(1, 1), without_heap(2, 1)],
        }
    )
)
