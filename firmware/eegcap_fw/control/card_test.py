"""A page: `card_test`, which times the card."""

from micropython import const

from ..card.volume import require, worst_stall_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

    Document = dict[str, Any]

_TEST_FILE = "CARDTEST.TMP"
_TEST_WRITES = const(16)
_TEST_MS = const(1000)  # for the writes, so that the host's patience outlasts a slow card


def card_test(operator: "Operator", _: "Document") -> "Document":
    """Write and read a file as the log would, while the log itself goes on."""
    card = operator.card
    card.heap.spend(1000)
    volume, scratch, port = require(card), card.scratch, card.port
    speeds, most = {}, _TEST_WRITES
    try:
        for action, mode in (("write", "wb"), ("read", "rb")):
            spent_ms, count, started = 1, 0, port.ticks_ms()
            with volume.open(_TEST_FILE, mode) as file:
                while count < most and port.ticks_diff(port.ticks_ms(), started) < _TEST_MS:
                    began = port.ticks_ms()
                    if mode == "wb":
                        scratch[:4] = b"test"  # so that recovery can't take it for a block
                        file.write(scratch)
                        file.flush()
                    else:
                        file.readinto(scratch)
                    spent_ms += port.ticks_diff(port.ticks_ms(), began)
                    count += 1
                    card.write_blocks()
            speeds[action + "_bytes_per_second"] = count * len(scratch) * 1000 // spent_ms
            most = count
        volume.remove(_TEST_FILE)
    except OSError as error:
        raise card.blame(error)
    speeds["worst_stall_ms"] = worst_stall_ms(card)
    return speeds
