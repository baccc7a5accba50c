"""The messages that keep a virtual board in step with the process that serves it.

The board sends its time and its records, then waits. The host answers with its own records
once its clock has reached that time. Both interpreters import this file.
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

HEADER = "<qI"  # the board's time in ns (0 from the host), bytes of records that follow
HEADER_SIZE = 12
_RECORD = "<BHI"  # kind, a number (mostly a value handle), bytes of payload
_RECORD_SIZE = 7

# From the board.
SERVICES = 1  # JSON: the GATT table and the stack's abilities
ADVERTISEMENT = 2  # number: length of the advertising data; the scan response follows it
NOTIFICATION = 3
RESPONSE = 4  # to the one open read or write request; number: ATT error, or 0
SECURITY_REQUEST = 5
EVENT = 6  # a connection event in which the central was heard
REPORTED = 7  # JSON
PROMPT = 8  # main.py has ended, so the board's time may stand still from here on
INTERRUPT_KEY = 9  # number: 1 if Ctrl-C interrupts, 0 if it is data
TYPE_CTRL_C = 10  # a scripted fault, which only the host can put on the port
BOND = 11  # the key that the board holds for the central

# From the host.
CONNECTED = 20
MTU = 21
WRITE_COMMAND = 22
WRITE_REQUEST = 23
READ_REQUEST = 24
SUBSCRIPTION = 25  # payload: the descriptor's two bytes
ENCRYPTED = 26  # number: 1 by a bond, 0 by a new pairing
FAULT = 27  # JSON: [kind, duration in ns]
REPORT = 28
INTERRUPT = 29

# From either. The number is the reason.
DISCONNECTED = 40
TIMED_OUT = 0x08
ENDED_BY_PEER = 0x13

# A characteristic's flags: the standard's properties, then MicroPython's security bits.
READ = 0x02
WRITE_NO_RESPONSE = 0x04
WRITE = 0x08
NOTIFY = 0x10
READ_ENCRYPTED = 0x0200
READ_AUTHENTICATED = 0x0400
WRITE_ENCRYPTED = 0x1000
WRITE_AUTHENTICATED = 0x2000

DEFAULT_OPTIONS: "dict[str, Any]" = {
    "mtu": 247,  # the most that the central accepts
    "interval_ms": 30,
    "packets_per_event": 6,  # ATT packets, each way
    "bytes_per_second": None,  # of notified values
    "drop": 0.0,  # the share of notifications that vanish
    "supervision_ms": 4000,
    "prompt_seconds": 0,  # that the user takes to allow a pairing
}


def pack(time: int, records: "list[tuple[int, int, bytes]]") -> bytes:
    body = b"".join([struct.pack(_RECORD, kind, n, len(data)) + data for kind, n, data in records])
    return struct.pack(HEADER, time, len(body)) + body


def unpack(body: bytes) -> "list[tuple[int, int, bytes]]":
    records = []
    offset = 0
    while offset < len(body):
        kind, number, size = struct.unpack_from(_RECORD, body, offset)
        offset += _RECORD_SIZE
        records.append((kind, number, body[offset : offset + size]))
        offset += size
    return records
