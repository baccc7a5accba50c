"""What can go wrong with an SD card, and what to do about it."""

# MicroPython's numbers. Small builds have no errno module.
EIO = 5
ENODEV = 19
EINVAL = 22
ETIMEDOUT = 110

_NO_ANSWER = 0xFF
_COMMAND_CRC_ERROR = 0x08
_WRITE_PROTECTED = 0x20


class CardError(OSError):
    """Its args are an errno and a reason."""


def absent() -> CardError:
    return CardError(ENODEV, "no card answers: insert one, or check CS, SCK, MOSI, MISO and 3.3 V")


def stuck() -> CardError:
    return CardError(ETIMEDOUT, "the card stays busy or is missing: check it and MISO's pull-up")


def not_starting() -> CardError:
    return CardError(ETIMEDOUT, "the card does not start: check its 3.3 V supply")


def unreadable() -> CardError:
    return CardError(EIO, "the card could not read a sector: copy its files and replace it")


def garbled(what: str) -> CardError:
    return CardError(EIO, what + " came garbled: shorten the card's wires or lower its baudrate")


def refused(command: int, answer: int) -> CardError:
    if answer == _NO_ANSWER:
        return absent()
    if answer & _COMMAND_CRC_ERROR:
        return garbled("a command")
    return CardError(EIO, "the card answered CMD%d with 0x%02x: try another" % (command, answer))


def rejected(status: int) -> CardError:
    cause = "is write-protected" if status & _WRITE_PROTECTED else "rejected a write"
    return CardError(EIO, "the card %s (status 0x%04x): replace it" % (cause, status))
