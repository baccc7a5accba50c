"""TI ADS1299 driver for MicroPython, CircuitPython, Blinka and CPython.

`ads1299.cascade` and `ads1299.busio_adapter` load only when imported, to spare the heap.
"""

from .chip import ADS1299, ADS1299Error
from .register_map import REGISTER_COUNT, registers_match
from .registers import register_address, register_name
from .settings import decode_settings, encode_settings

__all__ = [
    "ADS1299",
    "REGISTER_COUNT",
    "ADS1299Error",
    "decode_settings",
    "encode_settings",
    "register_address",
    "register_name",
    "registers_match",
]
