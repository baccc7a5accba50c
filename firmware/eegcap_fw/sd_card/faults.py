"""What can go wrong with an SD card, as codes. `errors` has the sentences.

A code is one of these, plus the card's answer times 16, plus the command's index times 4096.
"""

from micropython import const

STUCK = const(1)
NOT_STARTING = const(2)
REFUSED = const(3)  # with no answer, the card is absent
REJECTED = const(4)  # plus its 16 bits of status times 16
UNREADABLE = const(5)
GARBLED_READ = const(6)
GARBLED_WRITE = const(7)
GARBLED_ANSWER = const(8)
OUTSIDE = const(9)

NO_ANSWER = const(0xFF)
COMMAND_CRC_ERROR = const(0x08)

# MicroPython's numbers. Small builds have no errno module.
EIO = const(5)
ENODEV = const(19)
EINVAL = const(22)
ETIMEDOUT = const(110)
