"""The wires of a board file, between the processor's pins and the chip and card models."""

from .card_flash import Dice

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .world import World

_OUTSIDE_PULLS = {"high": 1, "low": 0, "floating": None}


class Bus:
    """An SPI bus, which hears a transfer only from the pins that it is wired to."""

    def __init__(self, world: "World", devices: "list[Any]", idle: str = "floating") -> None:
        """`idle` is what a resistor on the wire does to MISO while nothing drives it."""
        self.pull: int | None = None  # MISO's pad's own, which is weaker
        self.baudrate = 1_000_000
        self.polarity = self.phase = 0
        self.overhead_ns = 0  # beyond that of any call
        self._cpu, self._heap = world.cpu, world.heap
        self._devices = devices
        self._outside_pull = _OUTSIDE_PULLS[idle]
        self._dice = Dice(world.config["seed"])

    def transfer(self, sent: "Any", received: "Any") -> None:
        with self._heap:
            self._cpu.spend(self.exchange(sent, received) + self.overhead_ns + self._cpu.call_ns)

    def exchange(self, sent: "Any", received: "Any") -> int:
        """Without the processor, as DMA does it. Returns the time on the wire."""
        driven = False
        for device in self._devices:
            if device.exchange(self, sent, received):
                driven = True
        if not driven and received is not None:
            received[:] = self._undriven(len(received))
        return len(sent) * 8_000_000_000 // self.baudrate

    def _undriven(self, size: int) -> bytes:
        level = self.pull if self._outside_pull is None else self._outside_pull
        if level is not None:
            return (b"\xff" if level else b"\0") * size
        # A floating wire holds its charge for a while, or follows its neighbours.
        between = self._dice.between
        noise = bytes([between(0, 255) for _ in range(min(size, 32))])
        pattern = (b"\0", b"\xff", noise)[between(0, 2)]
        return (pattern * size)[:size]


class Wiring:
    def __init__(self, world: "World") -> None:
        self._world = world
        self.led_history: list[tuple[int, int]] = []  # the latest (time in ms, level)
        self.edges = 0  # of DRDY
        self.on_edge: Callable[[], Any] | None = None
        world.chips[0].on_drdy = self._drdy_fell
        if world.board.CHIP_PWDN is not None:  # nothing holds it high but the firmware
            self.output(world.board.CHIP_PWDN)(0)

    def _drdy_fell(self) -> None:
        self.edges += 1
        if self.on_edge:
            self.on_edge()

    def bus(self, sck: "Any", mosi: "Any", miso: "Any") -> Bus:
        world = self._world
        cards = [world.card] if world.card else []
        idle = world.config.get("miso_idle") or "floating"
        for pins, devices in ((world.board.CHIP_BUS, world.chips), (world.board.CARD_BUS, cards)):
            if pins and (sck, mosi, miso) == (pins["sck"], pins["mosi"], pins["miso"]):
                return Bus(world, devices, idle)
        return Bus(world, [])

    def output(self, pin: "Any") -> "Callable[[Any], None]":
        """What driving this pin does."""
        world, board = self._world, self._world.board
        if pin == board.LED:
            return self._set_led
        name = "cs"
        devices: list[Any] = []
        if pin in board.CHIP_CS:
            devices = world.chips[board.CHIP_CS.index(pin) :][:1]
        elif pin == board.CARD_CS and world.card:
            devices = [world.card]
        elif pin in (board.CHIP_RESET, board.CHIP_START):
            name, devices = "reset" if pin == board.CHIP_RESET else "start", world.chips
        elif pin == board.CHIP_PWDN:
            name, devices = "pwdn", world.chips

        def drive(level: "Any") -> None:
            for device in devices:
                device.set_pin(name, level)

        return drive

    def input(self, pin: "Any") -> int:
        return self._world.chips[0].drdy if pin == self._world.board.CHIP_DRDY else 1

    def volts(self, pin: "Any") -> float:
        world = self._world
        return (
            world.battery_volts / world.board.BATTERY_DIVIDER if pin == world.board.BATTERY else 0
        )

    def _set_led(self, level: "Any") -> None:
        with self._world.heap:
            self.led_history.append((self._world.clock.now // 1_000_000, int(level)))
            del self.led_history[:-64]


class Watchdog:
    def __init__(self, world: "World") -> None:
        self._clock = world.clock
        self._timeout = self._due = self._next_look = 0
        self._bite: Callable[[], None] | None = None

    def start(self, timeout_ms: int, bite: "Callable[[], None]") -> None:
        self._timeout, self._bite = timeout_ms * 1_000_000, bite
        self.feed()
        self._look_later()

    def feed(self) -> None:
        self._due = self._clock.now + self._timeout

    def stop(self) -> None:
        self._bite = None

    def seconds_left(self) -> "float | None":
        return (self._due - self._clock.now) / 1e9 if self._bite else None

    def _look_later(self) -> None:
        self._next_look = self._due
        self._clock.call_at(self._due, self._look)

    def _look(self) -> None:
        if self._bite and self._clock.now >= self._due:
            bite, self._bite = self._bite, None
            bite()
        elif self._bite and self._clock.now >= self._next_look:  # else a later start has its own
            self._look_later()
