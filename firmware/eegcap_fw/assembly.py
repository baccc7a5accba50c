"""A page: builds the floors at boot, hands each what it needs, and shares out the heap."""

import gc
import json
import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .cap import Cap
    from .control.operator import Operator
    from .heap import Heap
    from .ports.interface import Port

# The pages that a running cap may need.
_PAGES = (
    "capture.chip_bus capture.chip_setup log.starting sd_card.errors sd_card.starting card.volume "
    "card.upkeep card.mounting extras.impedance radio.connections radio.signing radio.session "
    "radio.greeting radio.fetch control.commands control.markers control.streaming control.status "
    "control.files control.card_test control.configuring control.settings_store "
    "control.settings_merge control.settings_chip control.settings_back control.settings_own "
    "control.settings_keeping control.settings_reply control.recording control.watching "
    "control.running"
)
_EXTRAS = "BUTTON TRIGGER CLOCK MOTION HOOK"  # in one string, so that none is kept as a name
_LEAST_LOG_BYTES = const(8192)  # holds packed EEG through a 2 s card stall at 250 SPS
_ESP32_LOG_BYTES = const(16_384)  # holds even noise through that stall
_LONGEST_BLOCK = const(4096)
_USUAL_BLOCK = const(2560)  # the longest that EEG makes at 250 SPS
_SHORTEST_LIMIT = const(2048)  # holds the longest settings, and 0.7 s of EEG at 250 SPS
_LONG_BLOCKS_BYTES = const(60_000)
# Estimates of what must stay free. Tests hold them, by running every command in the least heap.
_PAGING_BYTES = const(14_000)  # the heaviest command, with its pages
_SPARE_BYTES = const(20_000)  # for the radio, and so that collections are rare


def assemble(board: "Any") -> "Cap":
    # Otherwise garbage leaves so many holes that no buffer fits between them.
    _collect_after(2048)
    port = _open_port(board)
    cap, operator = _build_floors(port)
    heap = operator.heap
    parts = (port, heap, cap, operator, operator.card, operator.recorder, operator.chips)
    _forget_constructors(*parts, operator.battery, operator.card.buffer, operator.recorder.writer)
    heap.load("capture.chip_finding").find(operator.chips, 500)
    heap.collect()
    heap.load("card.mounting").mount(operator.card)
    heap.collect()
    heap.load("control.settings_loading").load(operator)
    if operator.chips.count:
        heap.collect()
        heap.load("log.starting").fit(operator.recorder, operator.chips, operator.settings.rate)
        packer = operator.recorder.writer.packer
        _forget_constructors(operator.recorder.ring, packer, packer.learner)
    _add_link(operator)
    if _has_extras(board):
        heap.collect()
        _forget_constructors(*heap.load("control.field_setup").build(operator))
    _collect_after(-1)
    _share_out_heap(operator)
    return cap


def _has_extras(board: "Any") -> bool:
    return any(board.__dict__.get(name) is not None for name in _EXTRAS.split())


def _collect_after(size: int) -> None:
    if hasattr(gc, "threshold"):  # CircuitPython has none, and collects after each import
        gc.threshold(size)


def _keep_loaded(heap: "Heap") -> None:
    heap.resident = tuple(name for name in sys.modules if name != __name__)


def _forget_constructors(*parts: object) -> None:
    """Each part is made once, so that code needn't stay. `make_cap` reloads it for another cap."""
    for part in parts:
        kinds = [type(part)] if part else []
        for kind in kinds:
            if kind is not object:
                kinds += kind.__bases__
                if "__init__" in kind.__dict__:
                    del kind.__init__


def _open_port(board: "Any") -> "Port":
    if board.PORT == "esp32":
        from .ports.esp32 import Esp32Port

        return Esp32Port(board)
    if board.PORT == "rp2":
        from .ports.rp2 import Rp2Port

        return Rp2Port(board)
    if board.PORT == "nordic":
        from .ports.nordic import NordicPort

        return NordicPort(board)
    if board.PORT == "linux":  # `eegcap.linux` has made it
        return board.port
    raise ValueError("no port %r: set the board's PORT to esp32, rp2 or nordic" % board.PORT)


def _kernels(port: "Port") -> "Any":
    """The ring, the packer and the two CRCs. A port that polls DRDY has no viper."""
    from . import sd_card  # noqa: F401

    if port.polled:
        make_ring: Any
        if hasattr(port, "open_dma"):
            from .capture.ring_dma import DmaRing as make_ring
        else:
            from .capture.ring_bytecode import Ring as make_ring
        from .log import crc_bytecode, stored_packer
        from .sd_card.crc_bytecode import copy_sector

        return make_ring, stored_packer.Packer, crc_bytecode.update_crc, copy_sector
    from .capture import ring_viper
    from .log import crc_viper, viper_packer
    from .sd_card import crc_viper as sector_crc

    return ring_viper.Ring, viper_packer.Packer, crc_viper.update_crc, sector_crc.copy_sector


def _build_floors(port: "Port") -> "tuple[Cap, Operator]":
    make_ring, make_packer, update_crc, copy_sector = _kernels(port)
    from .cap import Cap
    from .capture import sample_clock  # noqa: F401 (a page makes one, which outlasts it)
    from .capture.chips import Chips
    from .card.card import Card
    from .control.operator import Operator
    from .heap import Heap
    from .log.buffer import LogBuffer
    from .log.recorder import Recorder
    from .log.writer import BlockWriter
    from .radio import link  # noqa: F401
    from .timebase import Uptime

    uptime, heap = Uptime(), Heap(port)
    _keep_loaded(heap)
    _collect_after(-1)
    _weigh_pages(heap, port)
    _collect_after(2048)
    uptime.ticks = port.ticks_us()
    buffer = LogBuffer(_LEAST_LOG_BYTES * (2 if port.polled else 1))
    longest = _LONGEST_BLOCK if heap.free_bytes > _LONG_BLOCKS_BYTES else _SHORTEST_LIMIT
    if port.board.CAPTURE == "scheduled":  # to shorten collections
        longest = _SHORTEST_LIMIT if _has_extras(port.board) else min(longest, _USUAL_BLOCK)
    recorder = Recorder(port, BlockWriter(port, update_crc, buffer, uptime, longest), uptime, heap)
    heap.await_frame = recorder.await_frame
    card = Card(port, heap, buffer, recorder)
    operator = Operator(port, heap, Chips(port), recorder, card)
    recorder.make_ring, recorder.make_packer = make_ring, make_packer
    cap = Cap(operator)
    card.wait, card.copy_sector = cap._burst, copy_sector
    return cap, operator


def _weigh_pages(heap: "Heap", port: "Port") -> None:
    """This also stores their names for good, before the buffers, so that nothing grows later."""
    from .heap import SIZE_BITS, SIZE_MASK

    importers: dict[str, list[str]] = {}
    for page in _PAGES.split():
        page = "eegcap_fw." + page
        heap.collect()
        port.load(page)
        page = sys.modules[page].__name__  # which is kept anyway
        heap.pages[page] = max(0, min(SIZE_MASK, heap.free_bytes - port.free_heap()))
        for name in sys.modules:
            is_module = name.startswith("eegcap_fw.") and hasattr(sys.modules[name], "__file__")
            if is_module and name != page and name not in heap.resident:
                importers.setdefault(name, []).append(page)
    # What a shared module imports has at least its importers, and so comes before it.
    heap.shared = tuple(sorted(importers, key=lambda name: -len(importers[name])))
    for place, name in enumerate(heap.shared):
        for page in importers.pop(name):
            heap.pages[page] |= 1 << SIZE_BITS + place
    heap.collect()


def _add_link(operator: "Operator") -> None:
    from .radio.link import Link

    try:
        with open(getattr(operator.port, "identity", "/identity.json")) as file:
            identity = json.load(file)
        operator.name, key = identity["name"], bytes.fromhex(identity["key"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    if key:
        operator.idle_link = link = Link(
            operator.port,
            operator.heap,
            operator.card.buffer,
            operator.recorder,
            operator.name,
            key,
        )
        link.find, link.on_hang_up = operator.find, operator.end_trial
        _forget_constructors(link, link.inbox, link.sender)


def _share_out_heap(operator: "Operator") -> None:
    """Keep the pages that there is room for, and give what is left to the log."""
    from .heap import SIZE_MASK

    heap, port, buffer = operator.heap, operator.port, operator.card.buffer
    heap.collect()
    heap.needed_bytes = _PAGING_BYTES
    for page in _PAGES.split() if port.KEEPS_PAGES else ():
        size = heap.pages["eegcap_fw." + page] & SIZE_MASK
        if heap.free_bytes - size < _PAGING_BYTES + _SPARE_BYTES:
            break
        port.load("eegcap_fw." + page)
        _keep_loaded(heap)
        heap.collect()
    size = min(heap.free_bytes - heap.needed_bytes - _SPARE_BYTES, port.MOST_LOG_BYTES)
    if port.board.CAPTURE == "scheduled":
        size += buffer.size  # which comes free, and an ESP32's radio queues nothing in our heap
        # More would make collections too long at 250 SPS, and above that too frequent. Extras
        # lengthen them too. See `control.sparing`.
        yields = operator.field and operator.chips.count < 2 and operator.settings.rate == 250
        size = min(size, _LEAST_LOG_BYTES if yields else _ESP32_LOG_BYTES)
    while size > buffer.size:
        try:
            buffer.allocate(size & -512)
            break
        except MemoryError:  # the free heap is not in one piece
            size -= size // 8
    heap.room = -1
