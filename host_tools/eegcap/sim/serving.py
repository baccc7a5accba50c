"""A virtual cap with a radio and a USB port, for as long as someone wants it."""

import asyncio
import json
import sys
import tempfile
import threading
from collections.abc import AsyncIterator, Coroutine, Iterator, Mapping
from concurrent.futures import Future
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from eegcap.boards import load_board
from eegcap.errors import EegcapError, require_range
from eegcap.link import keys
from eegcap.link.transports.virtual.addresses import format_address, listed_as_running
from eegcap.sim.device import lockstep
from eegcap.sim.faults import Fault
from eegcap.sim.interpreter import NEEDS_POSIX
from eegcap.sim.radio.air import Air
from eegcap.sim.served_board import ServedBoard
from eegcap.sim.setup import Setup, check_chip_options, prepare

if sys.platform == "win32":
    raise EegcapError(NEEDS_POSIX)

import fcntl

Result = TypeVar("Result")

_NAME_BYTES = 29  # what a scan response holds
_LINK_LIMITS = {
    "prompt_seconds": (0, 30),
    "mtu": (23, 517),
    "interval_ms": (7.5, 1000),
    "packets_per_event": (1, 64),
    "bytes_per_second": (100, 1e6),
    "drop": (0, 1),
    "supervision_ms": (100, 32_000),
}


class ServedCap:
    """Made by `serve`."""

    def __init__(self, board: ServedBoard, port: int, flash: Path, channels: int) -> None:
        self._board = board
        self._channels = channels
        self.address = format_address(port)
        self.repl = board.usb.path
        self.flash = flash

    @property
    def name(self) -> str:
        """Empty, like the key, while the board has no firmware."""
        return _read_identity(self.flash)[0]

    @property
    def key(self) -> bytes:
        return _read_identity(self.flash)[1]

    @property
    def console(self) -> str:
        """The end of what the board has printed."""
        return self._board.usb.console.decode(errors="replace")

    def type(self, text: str) -> None:
        """As on its USB port. "\\x03" is Ctrl-C."""
        self._board.usb.type(text.encode())

    def inject(self, kind: str, seconds: float | None = None) -> None:
        """Start a fault within the next connection interval or 50 ms. See `Fault`."""
        duration = Fault(kind, 0, seconds).duration
        self._board.inject(kind, None if duration is None else round(duration * 1e9))

    def change_chip(self, options: Mapping[str, Any]) -> None:
        """Change what `Setup.chip` sets, such as an electrode's contact."""
        check_chip_options(options, self._channels)
        self._board.inject("chip", dict(options))

    def loop_time(self, board_ns: int) -> float:
        """The event loop's time of a moment in this boot, such as a report's `sample_zero_ns`."""
        return self._board.loop_time(board_ns)

    async def report(self) -> dict[str, Any]:
        """What the models have counted in this boot. See `device.world.World.report`."""
        return await self._board.report()

    async def power_cycle(self, seconds: float = 0) -> None:
        """Cut the power without warning, and return when the cap has booted again."""
        await self._board.power_cycle(seconds)

    async def wait(self) -> None:
        """Until cancelled. Raises if the models crash."""
        await self._board.wait()


@asynccontextmanager
async def serve(
    setup: Setup | None = None, *, link: Mapping[str, Any] | None = None, port: int = 0
) -> AsyncIterator[ServedCap]:
    """Boot a cap on loopback, with its key enrolled. Leaving closes its recording.

    It follows the event loop's clock: see `run_in_virtual_time`. `link` overrides entries of
    `device.lockstep.DEFAULT_OPTIONS`. The input holds at its end, or after `setup.seconds`.
    """
    setup = setup or Setup()
    if load_board(setup.board).PORT == "linux":
        raise EegcapError("a virtual Raspberry Pi has no radio: serve it with `eegcap sim serve`")
    options = _link_options(link or {})
    if setup.name is not None and not 0 < len(setup.name.encode(errors="replace")) <= _NAME_BYTES:
        raise EegcapError(f"a cap's name has 1 to {_NAME_BYTES} bytes: choose another")
    require_range("the port", port, 0, 65535)
    async with AsyncExitStack() as stack:
        air = Air()
        try:
            await air.open(port)
        except OSError as error:
            raise EegcapError(f"port {port} is taken or barred: choose another, or none") from error
        stack.callback(air.close)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="eegcap-")))
        fresh_flash = not (setup.flash and Path(setup.flash).exists())
        if not fresh_flash and not Path(setup.flash or "").is_dir():
            raise EegcapError(f"{setup.flash} is a file: name a folder for the board's flash")
        config = await asyncio.to_thread(prepare, setup, folder)
        config |= {"samples": None, "radio": options}
        if setup.seconds is not None:
            config["repeats"] = setup.repeat
        if config["card"]:
            stack.enter_context(_sole_use(Path(config["card"])))
        flash = Path(config["flash"])
        stack.enter_context(_enrolled(flash, fresh_flash, for_good=bool(setup.flash)))
        board = ServedBoard(config, air)
        stack.push_async_callback(board.close)
        await board.started()
        stack.enter_context(listed_as_running(air.port))
        yield ServedCap(board, air.port, flash, config["channels"])


class ThreadedCap:
    """Made by `serve_in_thread`: a `ServedCap` whose methods are plain."""

    def __init__(self, cap: ServedCap) -> None:
        self._cap = cap
        self._loop = asyncio.get_running_loop()

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._cap, name)
        if not callable(member):
            return member

        async def call(*arguments: Any, **options: Any) -> Any:
            result = member(*arguments, **options)
            return await result if isinstance(result, Coroutine) else result

        return lambda *arguments, **options: asyncio.run_coroutine_threadsafe(
            call(*arguments, **options), self._loop
        ).result()


@contextmanager
def serve_in_thread(setup: Setup | None = None, **options: Any) -> Iterator[ThreadedCap]:
    """`serve` in real time, for code that blocks."""
    ready: Future[ThreadedCap] = Future()
    done: Future[None] = Future()
    ended: Future[None] = Future()

    async def keep_serving() -> None:
        try:
            async with serve(setup, **options) as cap:
                ready.set_result(ThreadedCap(cap))
                await asyncio.wrap_future(done)
        except Exception as error:
            (ended if ready.done() else ready).set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(keep_serving()), daemon=True)
    thread.start()
    try:
        yield ready.result()
    finally:
        done.set_result(None)
        thread.join()
    if ended.done():
        ended.result()


def _link_options(link: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in link.items():
        if name not in _LINK_LIMITS:
            raise EegcapError(f"a link has no {name!r}: use {', '.join(_LINK_LIMITS)}")
        if value is not None:
            require_range(f"the link's {name}", value, *_LINK_LIMITS[name])
    return lockstep.DEFAULT_OPTIONS | {k: v for k, v in link.items() if v is not None}


@contextmanager
def _sole_use(card: Path) -> Iterator[None]:
    with card.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise EegcapError(f"{card} is in another virtual cap: name another image") from None
        yield


def _read_identity(flash: Path) -> tuple[str, bytes]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        identity = json.loads((flash / "identity.json").read_bytes())
        return str(identity["name"]), bytes.fromhex(identity["key"])
    return "", b""


@contextmanager
def _enrolled(flash: Path, fresh: bool, for_good: bool) -> Iterator[None]:
    """A key that the user already holds may be a real cap's, so it is never replaced."""
    name, key = _read_identity(flash)
    held = keys.load_key(name) if name else None
    if held and held != key:
        if not fresh:
            raise EegcapError(f"another cap is called {name}: run `eegcap key forget {name}`")
        (flash / "identity.json").write_text(json.dumps({"name": name, "key": held.hex()}))
    elif name:
        keys.save_key(name, key)
    try:
        yield
    finally:
        if name and not held and not for_good:
            keys.forget_key(name)
