"""A page: each of the card's faults as cause and remedy."""

from micropython import const

from . import faults

_WRITE_PROTECTED = const(0x20)


class CardError(OSError):
    """Its args are an errno and a reason."""


def explain(fault: int) -> str:
    kind, answer = fault & 15, fault >> 4 & 0xFF
    if kind == faults.STUCK:
        return "the card stays busy or is missing: check it and MISO's wire"
    if kind == faults.NOT_STARTING:
        return "the card does not start: check its 3.3 V supply"
    if kind == faults.UNREADABLE:
        return "the card could not read a sector: copy its files and replace it"
    if kind == faults.OUTSIDE:
        return "not whole sectors within the card: it may need formatting"
    if kind == faults.REJECTED:
        cause = "is write-protected" if answer & _WRITE_PROTECTED else "rejected a write"
        return "the card %s (status 0x%04x): replace it" % (cause, fault >> 4)
    if kind != faults.REFUSED:
        what = ("data from the card", "data to the card", "an answer")[kind - faults.GARBLED_READ]
    elif answer == faults.NO_ANSWER:
        return "no card answers: insert one, or check CS, SCK, MOSI, MISO and 3.3 V"
    elif answer & faults.COMMAND_CRC_ERROR:
        what = "a command"
    else:
        return "the card answered CMD%d with 0x%02x: try another" % (fault >> 12, answer)
    return what + " came garbled: shorten the card's wires or lower its baudrate"
