"""A page: starting and stopping recordings, as the settings and the chips allow."""

from micropython import const

from .. import VERSION
from ..messages import Refused, encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

_EVENT_BYTES = const(4000)
_SETTLING_PERIODS = const(4)
_NEEDED = ("rate", "gain", "impedance", "lead_off_na", "file_megabytes")


def start(operator: "Operator") -> None:
    """Begin a recording, unless one is running. At the REPL, it begins with `run`."""
    if operator.battery.empty:
        raise Refused("the battery is empty: charge it")
    operator.wanted = True
    if operator.running and not operator.recorder.id:
        apply(operator, None)
        if not operator.recorder.id:
            raise Refused(operator.chips.fault)


def stop(operator: "Operator", reason: str, for_good: bool = True) -> None:
    recorder, heap = operator.recorder, operator.heap
    operator.wanted = operator.wanted and not for_good
    if recorder.id:
        recorder.ring.lock()
        operator.port.capture(None)
        recorder.pack()
        if operator.field:
            operator.field.serve(True)
        if operator.clock_event:  # a last file may be too short for the repeat within a second
            recorder.writer.add_event(*operator.clock_event)
        heap.load("log.starting", 500).end(recorder, encode({"kind": "end", "text": reason}))
        operator.extras = heap.kept = ()
        heap.load("capture.chip_setup").stand_by(operator.chips)
    operator.card.write_blocks()


def adopt(operator: "Operator", plan: "Any", save: bool) -> None:
    """Put new settings in force. A recording goes on as a new one."""
    previous = operator.recorder.id
    stop(operator, "the settings changed", False)
    try:
        operator.heap.load("control.settings_keeping").adopt(operator, plan, save)
    finally:
        apply(operator, previous)


def apply(operator: "Operator", previous: "bytes | None") -> None:
    """Program the chips, and begin a recording if one is wanted."""
    chips, heap, recorder = operator.chips, operator.heap, operator.recorder
    if not chips.count or not program(operator):
        return
    chips.fault = None
    if not (operator.wanted and operator.running):
        heap.load("capture.chip_setup").stand_by(chips)
        return
    heap.spend(_EVENT_BYTES)
    card, values = operator.card, operator.settings.values()
    values = {name: values[name] for name in _NEEDED}  # all of them would take 3 kB
    card.most_sectors = values["file_megabytes"] * 2048
    card.upkeep().open_early(card)
    operator.event_head = _describe(operator, previous)[:-1] + b","
    if operator.port.board.CAPTURE == "scheduled":
        heap.load("control.sparing").plan(operator, values["rate"])
    if operator.field:
        heap.load("control.field_rare").prepare(operator, operator.field)
    # The ring would not outlast nested imports, each of which holds 1 kB of a Pico's heap too.
    heap.piecemeal = values["rate"] > 250 or operator.port.board.CAPTURE == "hard"
    heap.collect()  # now, while it costs no frame
    _begin(operator, values)
    recorder.writer.add_event(0, operator.event_head, operator.settings.ending)
    if operator.settings.error:
        recorder.note("settings_error", 0, text=operator.settings.error)
    for extra in operator.extras:
        extra.each_second(0)
    for text in operator.field.faults.values() if operator.field else ():
        recorder.note("error", 0, text=text)
    operator.choose_pattern()


def program(operator: "Operator") -> bool:
    """If that fails, the chips' `fault` says why."""
    chips, heap, image = operator.chips, operator.heap, operator.settings.image
    try:
        if not heap.load("capture.chip_setup", 1000).rewrite(chips, image):
            heap.load("capture.chip_finding", 3000).reset_and_program(chips, image)
            heap.collect()  # the whole driver, while that costs no frame
    except OSError as error:
        chips.fault = str(error)
        return False
    except MemoryError:  # beside a command's code. The next try has the heap to itself.
        chips.fault = chips.fault or "the ADS1299 does not keep its settings: check its supplies"
        return False
    return True


def _begin(operator: "Operator", values: "dict[str, Any]") -> None:
    chips, heap, recorder = operator.chips, operator.heap, operator.recorder
    if values["impedance"] != "off":
        operator.extras += (
            heap.load("extras.impedance").ImpedanceSchedule(
                chips, recorder, operator.settings.image, values["impedance"], values["lead_off_na"]
            ),
        )
    gains = values["gain"]
    gains = gains if isinstance(gains, list) else [gains] * chips.channels
    starting = heap.load("log.starting", 2000)
    operator.seconds, operator.restate_at = 0, 2  # again soon, in case the first block is damaged
    operator.retry_at, operator.clock_event = 0, None
    starting.begin(recorder, operator.card.buffer.sector, values["rate"], gains)
    if heap.kept:  # each collection will cost frames, so leave the first as far off as can be
        heap.collect()
    starting.start_chips(recorder, chips)
    first_us = _SETTLING_PERIODS * recorder.period_us
    if operator.boot_utc_us is not None:
        utc_us = operator.boot_utc_us + recorder.uptime.value() + first_us
    else:
        utc_us = operator.port.utc_seconds() * 1_000_000
    if utc_us:
        operator.clock_event = (
            0,
            ('{"kind":"clock","utc":%d.%06d}' % divmod(utc_us, 10**6)).encode(),
        )
        recorder.writer.add_event(*operator.clock_event)


def _describe(operator: "Operator", previous: "bytes | None") -> bytes:
    return encode(
        {
            "kind": "settings",
            "registers": operator.heap.load("capture.chip_bus").as_hex(operator.chips),
            "board": operator.port.board.NAME[:32],
            "firmware": VERSION,
            "name": operator.name[:32],
            "packer": operator.recorder.writer.packer.NAME,
            "previous": previous and previous.hex(),
        }
    )
