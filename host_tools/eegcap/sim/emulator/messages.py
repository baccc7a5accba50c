"""What the emulated processor and the models say to each other. node/link.mjs is the other end.

The processor sends a batch and waits. The models answer with a batch of their own, and the time
at which they next want a word. Each batch is a header, then records. Times are in nanoseconds.
"""

import struct
from enum import IntEnum, auto

# Size, time, time asleep, peak stack, worst stack, peak heap, heap.
FROM_PROCESSOR = struct.Struct("<IddIIII")
FROM_MODELS = struct.Struct("<Id")  # size, when they are next due
RECORD = struct.Struct("<BidI")  # kind, a number, a time, the size of the payload that follows


class Kind(IntEnum):
    # From the processor.
    MEET = auto()  # the models are due
    OUTPUT = auto()  # number: 2 x pin + level
    TRANSFER = auto()  # number: baud rate; payload: SCK's pin, SPI mode, MISO's pull, the bytes
    PRINTED = auto()
    FLASH = auto()  # number: where the payload now lies in flash
    RADIO = auto()  # a call of frozen/bluetooth.py
    RESET = auto()  # number: the watchdog's REASON
    HALTED = auto()  # payload: why

    # From the models.
    ANSWER = auto()  # to a TRANSFER or RADIO
    INPUT = auto()  # number: 2 x pin + level
    GROUND = auto()  # number: 2 x pin, + 1 to let it go back to its pull
    ANALOG = auto()  # number: 4096 x pin + the ADC's reading
    TYPED = auto()
    STALL = auto()  # time: for how long nothing runs
    HOLD = auto()  # time: for how long only interrupts run
    RAISE = auto()  # a MemoryError; number: 1 in a hard interrupt, 0 outside
    IN_RADIO_HANDLER = auto()  # number: 1 on entering, 0 on leaving
