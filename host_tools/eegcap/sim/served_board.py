"""A served board across its resets and power cuts. Each boot is a process of its own."""

import asyncio
import json
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegcap.errors import EegcapError
from eegcap.sim.board_process import BoardProcess
from eegcap.sim.device import lockstep
from eegcap.sim.emulator.preparing import check_fault
from eegcap.sim.interpreter import NEEDS_POSIX
from eegcap.sim.radio.air import Air
from eegcap.sim.radio.peripheral import Peripheral
from eegcap.sim.setup import Config, after_restart, command
from eegcap.sim.usb_port import PlainUsbPort, UsbPort

if sys.platform == "win32":
    raise EegcapError(NEEDS_POSIX)

_CLOSING_SECONDS = 10
_LOOK_SECONDS = 0.05


class ServedBoard:
    def __init__(self, config: Config, air: Air) -> None:
        self._config = config
        self._peripheral = Peripheral(air, config["radio"])
        self._loop = asyncio.get_running_loop()
        self.usb = (
            PlainUsbPort()
            if config["emulator"]
            else UsbPort(lambda: self._process.interrupt(), lambda: self._process.calm())
        )
        self._power_on = asyncio.Event()
        self._booted = asyncio.Event()
        self._off_ns: list[int | None] = []  # of an injected power cut
        self._boot(runs_main=True)
        self._life = asyncio.create_task(self._live())

    async def started(self) -> None:
        await self._unless_crashed(self._process.started)

    async def wait(self) -> None:
        await asyncio.shield(self._life)

    def inject(self, kind: str, argument: Any) -> None:
        if emulator := self._config["emulator"]:
            check_fault(kind, emulator["node"]["symbols"])
        if kind == "power-cut":
            self._off_ns = [argument]
        self._process.send(lockstep.FAULT, json.dumps([kind, argument]).encode())

    def loop_time(self, board_ns: int) -> float:
        if self._process.origin is None:
            raise EegcapError("the virtual cap is still booting: wait for it")
        return self._process.origin + board_ns / 1e9

    async def report(self) -> dict[str, Any]:
        if self._process.ended or self._is_idle():
            raise EegcapError("the virtual cap is off or at its prompt: power-cycle it")
        return await self._process.report()

    async def power_cycle(self, seconds: float) -> None:
        self._booted.clear()
        if self._process.ended:
            self._power_on.set()
        else:
            self.inject("power-cut", round(seconds * 1e9))
            if self._is_idle():  # it would never hear of that, and has nothing left to tear
                self._process.kill()
        await self._unless_crashed(self._booted)
        await self.started()

    async def close(self) -> None:
        """Stop it as its user would, so that the recording gets its end."""
        try:
            process, deadline = self._process, self._loop.time() + _CLOSING_SECONDS
            if not self._has_stopped(process):
                self.usb.type(b"\x03")
            while not self._has_stopped(process) and self._loop.time() < deadline:
                await asyncio.sleep(_LOOK_SECONDS)
        finally:
            self._life.cancel()
            try:
                with suppress(asyncio.CancelledError):
                    await self._life
            finally:
                self._process.kill()
                self.usb.close()

    def _has_stopped(self, process: BoardProcess) -> bool:
        return process.ended or (
            self.usb.at_prompt() if self._config["emulator"] else self._is_idle()
        )

    def _is_idle(self) -> bool:
        """At a prompt where its time stands still, as an emulated board's never does."""
        return self._process.main_ended.is_set() and self.usb.at_prompt()

    async def _unless_crashed(self, event: asyncio.Event) -> None:
        waiting = asyncio.ensure_future(event.wait())
        try:
            await asyncio.wait((waiting, self._life), return_when=asyncio.FIRST_COMPLETED)
        finally:
            waiting.cancel()
        if self._life.done():
            self._life.result()

    def _boot(self, runs_main: bool, raw_mode: bool = False) -> None:
        config = self._config

        def arguments(socket: int) -> list[str]:
            radio = config["radio"] | {"host": socket}
            return command(config | {"radio": radio, "runs_main": runs_main}, "console")

        Path(config["report"]).write_text("")
        self._process = BoardProcess(
            arguments, self._peripheral, self.usb, self.usb.attach(raw_mode)
        )
        self._booted.set()

    async def _live(self) -> None:
        while True:
            status = await self._process.run()
            self.usb.drain()
            self._peripheral.lose_connection(lockstep.TIMED_OUT)
            report = json.loads(Path(self._config["report"]).read_text() or "{}")
            ended = report.get("ended") or self._why_killed(status)
            off_seconds = await self._stay_off() if ended == "power-cut" else 0
            # The input and the faults are timed from sample 0, which not every boot has.
            if report.get("sample_zero_ns") is not None:
                self._config = after_restart(self._config, report, off_seconds)
            keeps_time = ended in ("soft reset", "repl")
            self._config = self._config | {"rtc_ns": report.get("rtc_ns") if keeps_time else None}
            if ended == "soft reset":
                prefix = b"" if self._config["board"]["PORT"] == "nordic" else b"MPY: "
                self.usb.print(prefix + b"soft reboot\r\n")
                self._boot(runs_main=not self.usb.raw_mode, raw_mode=self.usb.raw_mode)
            else:
                if ended != "repl":
                    self.usb.discard_typed()
                self._boot(runs_main=ended != "repl")

    def _why_killed(self, status: int) -> str:
        if status == -signal.SIGINT:  # our Ctrl-C, just as the interpreter stopped listening for it
            return "soft reset"
        if self._off_ns:
            return "power-cut"
        last_words = " | ".join(self.usb.console.decode(errors="replace").strip().splitlines()[-5:])
        raise EegcapError(f"the virtual cap crashed ({status}): please report this: {last_words}")

    async def _stay_off(self) -> float:
        """For as long as the cut lasts, or until a power cycle. Returns how long that was."""
        faults = sorted(self._config["faults"], key=lambda fault: fault[1])
        scripted = [duration for kind, _, duration in faults if kind == "power-cut"]
        duration, self._off_ns = (self._off_ns or scripted)[0], []
        began = self._loop.time()
        self._power_on.clear()
        with suppress(TimeoutError):
            async with asyncio.timeout(None if duration is None else duration / 1e9):
                await self._power_on.wait()
        return self._loop.time() - began
