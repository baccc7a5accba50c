"""A cap as an OpenBCI Cyton on a serial port."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any

from ads1299.settings import spread
from eegcap import link
from eegcap.bridges.cyton_commands import BOARD_CHANNELS, END, FAILURE, Board, Splitter
from eegcap.bridges.cyton_packets import Packer
from eegcap.bridges.serial_ports import Port
from eegcap.errors import EegcapError
from eegcap.link.clock import loop_clock
from eegcap.motion import Motion

_MOST_QUEUED_BYTES = 1 << 20  # two minutes of packets at 250 a second
_FASTEST_RATE = 1000  # that a program may ask for; `eegcap config` can set more
_SETTLE_SECONDS = 0.1  # programs send a command a channel, and each change begins a recording
_REGISTERS = (
    *("ADS_ID", "CONFIG1", "CONFIG2", "CONFIG3", "LOFF"),
    *(f"CH{number}SET" for number in range(1, BOARD_CHANNELS + 1)),
    *("BIAS_SENSP", "BIAS_SENSN", "LOFF_SENSP", "LOFF_SENSN", "LOFF_FLIP", "LOFF_STATP"),
    *("LOFF_STATN", "GPIO", "MISC1", "MISC2", "CONFIG4"),
)


class Cyton:
    """Takes the items of an ordered stream. Its `duties` must run meanwhile."""

    def __init__(
        self,
        cap: link.Cap,
        config: link.Config,
        port: Port,
        daisy: bool,
        notify: Callable[[str], None],
    ) -> None:
        self._cap, self._port, self._notify = cap, port, notify
        self._config = config
        self._own_settings = config.settings  # which a program's defaults restore
        self._changed: set[str] = set()  # the settings that a program has ever changed
        self._reset(daisy)
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._queued, self._settings_due = asyncio.Event(), asyncio.Event()
        self._markers: asyncio.Queue[tuple[str, float]] = asyncio.Queue()

    def duties(self) -> list[Coroutine[Any, Any, None]]:
        return [self._listen(), self._send(), self._keep_settings(), self._log_markers()]

    async def take(self, item: link.Item) -> None:
        if isinstance(item, link.LinkState) and item.connected and self._changed:
            self._settings_due.set()  # the cap drops unsaved settings with a connection
        elif isinstance(item, link.LiveEvent) and self._board.streaming:
            self._packer.add_motion(Motion.unpack([item.event], item.segment.rate))
        elif isinstance(item, link.Samples) and self._board.streaming:
            self._enqueue(self._packer.pack(item, self._cap.clock(item.segment)))
            if self._packer.clipped:
                self._warn(
                    "the signal is beyond the range of the program's gain, and is clipped on the "
                    "serial port: set a lower gain in the program"
                )

    def _reset(self, daisy: bool) -> None:
        self._board = Board(daisy, max(_FASTEST_RATE, self._own_settings["rate"]))
        self._packer = Packer(self._board)
        self._warned: set[str] = set()

    async def _listen(self) -> None:
        splitter, now = Splitter(), loop_clock()
        while True:
            if data := await self._port.read():
                for command in splitter.feed(data, now()):
                    self._obey(command, now())
            else:  # the program has closed the port, or was killed
                splitter = Splitter()
                self._reset(self._board.daisy_fitted)
                self._discard()
            self._settings_due.set()

    def _obey(self, command: str, now: float) -> None:
        was_streaming, reply = self._board.streaming, None
        if command == "v":
            self._reset(self._board.daisy_fitted)
            reply = self._board.banner()
        elif command == "?":
            reply = self._registers()
        elif command[0] == "`":
            self._packer.marker = ord(command[1])
            self._markers.put_nowait((str(ord(command[1])), now))
        else:
            reply = self._board.obey(command)
        if reply and reply.startswith(FAILURE):  # few programs read the reply
            self._warn(f"the program's command {command} failed: {reply.removeprefix(FAILURE)}")
        if was_streaming and not self._board.streaming:
            self._discard()  # BrainFlow would take unread packets for its next command's reply
        elif self._board.streaming and not was_streaming:
            self._packer = Packer(self._board)
        if reply is not None and not self._board.streaming:
            self._enqueue((reply + END).encode())

    def _enqueue(self, data: bytes) -> None:
        if data:
            self._queue.append(data)
            self._queued_bytes += len(data)
            self._queued.set()
        while self._queued_bytes > _MOST_QUEUED_BYTES:
            self._queued_bytes -= len(self._queue.popleft())
            self._warn("the program reads the serial port too slowly, so old packets are dropped")

    def _discard(self) -> None:
        self._queue.clear()
        self._queued_bytes = 0
        self._port.discard()

    async def _send(self) -> None:
        while True:
            await self._queued.wait()
            self._queued.clear()
            while self._queue:
                data = self._queue.popleft()
                self._queued_bytes -= len(data)
                await self._port.write(data)

    async def _keep_settings(self) -> None:
        while True:
            await self._settings_due.wait()
            await asyncio.sleep(_SETTLE_SECONDS)
            self._settings_due.clear()
            try:
                await self._apply_settings()
            except link.RefusedError as error:
                self._warn(f"the cap refused the program's settings: {error}")
                self._board.chosen_rate = min(self._board.rate, self._config.settings["rate"])
            except link.LinkError:  # out of reach; its return makes them due again
                pass

    async def _apply_settings(self) -> None:
        if not (self._changed or self._wanted_settings()):
            return
        self._config = await self._cap.config()
        wanted = self._wanted_settings()
        self._changed |= wanted.keys()
        wanted = {name: self._own_settings[name] for name in self._changed} | wanted
        if changes := {k: v for k, v in wanted.items() if not self._same(k, v, self._config)}:
            self._config = await self._cap.configure(changes, save=False)
            self._notify(f"The program on {self._port.path} changed {', '.join(sorted(changes))}.")
            for warning in self._config.warnings:
                self._warn(warning)

    def _wanted_settings(self) -> dict[str, Any]:
        """A cap that is faster than the program wants stays so, and its card gets it all."""
        board, own = self._board, self._own_settings
        wanted = dict(board.chip)
        if board.rate > own["rate"]:
            wanted["rate"] = board.rate
        for (name, channel), value in board.by_channel.items():
            values = wanted.setdefault(name, list(spread(name, own[name], len(own["names"]))))
            if channel < len(values):
                values[channel] = value
        return wanted

    @staticmethod
    def _same(name: str, value: Any, config: link.Config) -> bool:
        count = len(config.settings["names"])
        return list(spread(name, value, count)) == list(spread(name, config.settings[name], count))

    async def _log_markers(self) -> None:
        while True:
            text, time = await self._markers.get()
            try:
                await self._cap.mark(text, at=time)
            except EegcapError as error:
                self._notify(f"warning: the marker {text} may be missing: {error}")

    def _registers(self) -> str:
        lines = []
        for title, image in zip(("Board", "Daisy"), self._config.registers, strict=False):
            lines.append(f"\n{title} ADS Registers")
            for address, (name, value) in enumerate(zip(_REGISTERS, image, strict=True)):
                lines.append(", ".join([name, f"{address:02X}", f"{value:02X}", *f"{value:08b}"]))
        return "\n".join(lines) + "\n"

    def _warn(self, text: str) -> None:
        """Once for each program that opens the port."""
        if text not in self._warned:
            self._warned.add(text)
            self._notify(f"warning: {text}.")
