"""A page: what happens as the main loop begins and ends, and after it has met an exception."""

import sys

from .. import VERSION
from ..messages import explain
from .recording import apply, stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .operator import Operator


def start_up(operator: "Operator") -> None:
    port = operator.port
    print("eegcap %s on %s, named %s" % (VERSION, port.board.TITLE, operator.name))
    operator.wanted = operator.wanted or operator.settings.values()["autostart"]
    if operator.chips.driver:  # a user had it at the REPL, and a small heap can't keep it
        operator.chips.driver = None
        for name in tuple(sys.modules):
            if name.startswith("ads1299"):
                del sys.modules[name]
    if not operator.idle_link:
        print("the radio is off, for want of a key: run eegcap deploy")
    else:
        try:
            operator.heap.load("radio.connections", 2000).open_radio(operator.idle_link)
            operator.link = operator.idle_link
        except (OSError, MemoryError) as error:  # the card is the record
            print("the radio is off (%r): see Memory in docs/install.md" % error)
    operator.battery.measure(operator.settings.stop_millivolts)
    if operator.field:
        operator.heap.load("control.field_rare").wake(operator, operator.field)
    apply(operator, None)
    for problem in (operator.chips.fault, operator.card.fault, operator.settings.error):
        if problem:
            print(problem)


def shut_down(operator: "Operator", reason: str) -> None:
    link, operator.link = operator.link, None
    operator.boot_utc_us = None  # at the REPL, nothing keeps the uptime
    try:
        stop(operator, reason)
    finally:
        if link:
            link.radio.close()


def survive(operator: "Operator", error: "BaseException | None") -> None:
    """Put right what an exception may have left half done, and log it."""
    card = operator.card
    if operator.link:
        operator.heap.load("radio.connections").begin_sending(operator.link)
    if card.volume or not card.fault:  # FatFs, or a mount, may have been in the middle of something
        operator.heap.load("card.mounting").mount(card)
    if error:
        operator.recorder.note("error", text="the firmware " + explain(error))
        print("eegcap goes on after", repr(error))
