"""What a port and its radio must offer. Only the type checker reads this; no board gets it."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

class Inbox(Protocol):
    """Where a radio puts all that the central writes."""

    hung_up: bool

    def add_credit(self) -> None: ...
    def add_ping(self) -> None: ...
    def add_piece(self, piece: bytes | bytearray) -> None: ...

class Radio(Protocol):
    """A peripheral with one connection."""

    connected: bool
    most_packets: int  # that `notify` takes without waiting
    queues_in_heap: bool  # and loses that memory when a connection ends
    stranger_seconds: int  # that a central gets to prove the key

    @property
    def mtu(self) -> int: ...
    def advertise(self) -> None: ...
    def notify(self, packet: memoryview) -> bool:
        """False if the stack is full, or the connection has gone."""

    def disconnect(self) -> None: ...
    def close(self) -> None: ...

class Port(Protocol):
    board: Any
    KEEPS_PAGES: bool  # in the heap, if it has room
    MOST_LOG_BYTES: int
    EDGE_PERIOD: int  # where `count_edges` wraps
    interrupted: bool  # Ctrl-C was typed

    chip_bus: Any  # the buses are like `machine.SPI`, and the pins are called like `machine.Pin`
    chip_selects: Sequence[Any]
    chip_reset: Any  # None if it isn't wired
    card_bus: Any  # None on a radio-only cap
    card_select: Any
    set_led: Any

    count_edges: Any  # of DRDY, falling; safe in the handler
    ticks_us: Any  # right in its low 29 bits; safe in the handler
    ticks_ms: Any
    ticks_diff: Any
    pause_ms: Any  # exact, where `sleep_ms` may run over but spares power

    polled: bool
    period_us: int  # of the frames. The recorder keeps it true, for a port that polls
    poll: Callable[[], None]  # where DRDY is polled, call this at least every 2 ms

    def capture(self, handler: "Callable[[object], None] | None") -> None:
        """Have `handler` called after each DRDY, or stop."""

    def sleep_us(self, microseconds: int) -> None: ...
    def sleep_ms(self, milliseconds: int) -> None:
        """Idle while capture goes on."""

    def take_charge(self) -> None:
        """Start the watchdog, and where the runtime allows, turn Ctrl-C into `interrupted`."""

    def hand_back(self) -> None:
        """Undo `take_charge`, for the REPL."""

    collect: Callable[[], object]
    free_heap: Callable[[], int]

    def load(self, module: str) -> None:
        """Import it, while capture goes on."""

    def utc_seconds(self) -> int:
        """Since 1970, by the board's own clock, or 0 if that was never set."""

    def feed_watchdog(self) -> None: ...
    def battery_millivolts(self) -> int: ...
    def sha256(self, data: bytes) -> Any: ...
    def open_volume(self, device: Any) -> Any:
        """A `VfsFat` on a block device."""

    def close_volume(self) -> None: ...
    def load_saved(self) -> bytes: ...
    def store_saved(self, data: bytes) -> None:
        """This stops capture for tens of milliseconds, so never call it while recording."""

    def open_radio(self, name: str, inbox: Inbox) -> Radio: ...
