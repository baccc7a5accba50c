"""A page: bringing a card up from any state."""

from micropython import const

from . import faults
from .commands import BUSY_LIMIT_MS, errno_of
from .errors import CardError, explain

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GO_IDLE_STATE = const(0)
_SEND_IF_COND = const(8)
_SEND_CSD = const(9)
_SET_BLOCKLEN = const(16)
_SD_SEND_OP_COND = const(41)
_APP_CMD = const(55)
_READ_OCR = const(58)
_CRC_ON_OFF = const(59)

_IDLE = const(0x01)
_ILLEGAL_COMMAND = const(0x04)

_START_BAUDRATE = const(400_000)
_ATTEMPTS = const(5)
_MAX_SECTORS = const(0x3FFFFFFF)  # VfsFat passes sector numbers as small integers


def start(card: "Any") -> None:
    """Raises CardError."""
    card._unsettled = True
    card._spi.init(baudrate=_START_BAUDRATE)
    began = card._ticks_ms()
    while card._ticks_diff(card._ticks_ms(), began) < 2:  # a card takes 1 ms to power up
        card._wait(0)
    for _ in range(_ATTEMPTS):
        # A reset while the card programs would tear a sector. But before its first reset a card
        # leaves MISO undriven, which may look like that, so the reset follows in any case.
        stuck = card._abandon()
        fault = _reset(card)
        fault = stuck if stuck and fault else fault or _identify(card) or _measure(card)
        card._deselect()
        if not fault:
            card._spi.init(baudrate=card._baudrate)
            card._unsettled = False
            return
        if errno_of(fault) != faults.EIO:
            break
    card.fault = fault
    raise CardError(errno_of(fault), explain(fault))


def _refused(index: int, answer: int) -> int:
    return index << 12 | answer << 4 | faults.REFUSED


def _reset(card: "Any") -> int:
    for _ in range(_ATTEMPTS):
        answer = card._command(_GO_IDLE_STATE)
        # An undriven MISO may read as an answer, early or late. A card's is followed by idle bits.
        for _ in range(8):
            if answer:
                break
            answer = _receive(card, 1)[0]
        if answer == _IDLE:
            card._idle_clocks(1)
            if card._probe[0] & card._probe[-1] == 0xFF:
                return 0
        card._wait(0)
    return _refused(_GO_IDLE_STATE, faults.NO_ANSWER)


def _expect(card: "Any", wanted: int, index: int, argument: int = 0) -> int:
    answer = card._command(index, argument >> 8, argument & 0xFF)
    # Cards differ in when they drop the idle bit.
    return 0 if answer | _IDLE == wanted | _IDLE else _refused(index, answer)


def _receive(card: "Any", count: int) -> bytearray:
    data = bytearray(count) if count > 1 else card._byte
    card._readinto(data, 0xFF)
    return data


def _identify(card: "Any") -> int:
    fault = _expect(card, _IDLE, _CRC_ON_OFF, 1)
    if fault:
        return fault
    answer = card._command(_SEND_IF_COND, 0x01, 0xAA)  # 2.7 to 3.6 V, and a pattern to echo
    version_2 = answer != _IDLE | _ILLEGAL_COMMAND
    if version_2 and (answer != _IDLE or _receive(card, 4)[2:] != b"\x01\xaa"):
        return _refused(_SEND_IF_COND, answer)
    began = card._ticks_ms()
    while True:
        card._command(_APP_CMD)  # an old card may still report the last command as illegal
        answer = card._command(_SD_SEND_OP_COND, 0x400000 if version_2 else 0)
        if answer != _IDLE:
            return answer and _refused(_SD_SEND_OP_COND, answer)
        if card._ticks_diff(card._ticks_ms(), began) > BUSY_LIMIT_MS:
            return faults.NOT_STARTING
        card._wait(0)


def _measure(card: "Any") -> int:
    fault = _expect(card, 0, _READ_OCR)
    if fault:
        return fault
    card._byte_addressed = by_byte = not _receive(card, 4)[0] & 0x40
    fault = (
        (by_byte and _expect(card, 0, _SET_BLOCKLEN, 512))
        or _expect(card, 0, _SEND_CSD)
        or card._await(_receive(card, 1), BUSY_LIMIT_MS)
        or card._check_token()
    )
    if fault:
        return fault
    csd = _receive(card, 18)
    crc = 0
    for byte in csd:
        byte ^= crc >> 8
        byte ^= byte >> 4
        crc = (crc << 8 ^ byte << 12 ^ byte << 5 ^ byte) & 0xFFFF
    # The OCR has no CRC, and a wrong bit there would misplace every write.
    if crc or by_byte != (csd[0] >> 6 == 0):
        return faults.GARBLED_READ
    card.sectors = min(_capacity(csd), _MAX_SECTORS)
    return 0


def _capacity(csd: bytearray) -> int:
    if csd[0] >> 6:
        return (((csd[7] & 0x3F) << 16 | csd[8] << 8 | csd[9]) + 1) << 10
    size = (csd[6] & 3) << 10 | csd[7] << 2 | csd[8] >> 6
    multiplier = (csd[9] & 3) << 1 | csd[10] >> 7
    return (size + 1) << (multiplier + 2 + (csd[5] & 15) - 9)
