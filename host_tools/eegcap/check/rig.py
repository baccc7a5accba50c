"""A cap on loan: measure with temporary settings, then leave it as it was found."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ads1299 import decode_settings
from eegcap.check.calibration import Calibration, Floats
from eegcap.check.meter import without_rails
from eegcap.errors import EegcapError
from eegcap.link.errors import LinkError, RefusedError
from eegcap.link.results import Config, Status
from eegcap.output import Progress, no_progress

if TYPE_CHECKING:
    from eegcap.link import Cap

RATE = 250
_SETTLE_SECONDS = 0.3
_TRIES = 3
_GOODBYE_SECONDS = 15
# Every measurement starts from these, whatever the user's own settings are.
_QUIET: dict[str, Any] = {
    "rate": RATE,
    "input": "electrode",
    "impedance": "off",
    "lead_off_hz": 0,
    "lead_off_na": 6,
    "lead_off_p": False,
    "lead_off_n": False,
    "lead_off_flip": False,
    "lead_off_comparators": False,
    "bias_lead_off": False,
}


class ChipFault(EegcapError):
    """The chip gives no samples."""


@dataclass(frozen=True, kw_only=True)
class Measurement:
    microvolts: Floats  # NaN where lost or clipped
    steps: Floats  # µV a code
    first: int  # the first sample's index since START
    lost: int
    config: Config
    status: Status


class Rig:
    def __init__(self, cap: "Cap", config: Config, seconds: float, progress: Progress) -> None:
        self.cap = cap
        self.original = config
        self.chip = decode_settings(b"".join(config.registers))  # the user's, as the chip has them
        self.channels = len(self.chip["gain"])
        self.names: list[str] = config.settings["names"]
        self.enabled = np.array(self.chip["enabled"])
        self.notes: list[str] = []
        self.configs: list[Config] = []  # each reply to a change
        stored = config.settings.get("calibration")
        try:
            self.calibration = Calibration.from_setting(stored, self.channels)
        except EegcapError as error:
            self.notes.append(f"{error}.".replace("the", "The", 1))
            self.calibration = Calibration.from_setting(None, self.channels)
        self._to_store: Calibration | None = None
        self._touched: set[str] = set()
        self._running = config.recording
        self._own_recordings: set[str] = set()
        self._progress = progress
        self._seconds = (0.0, seconds)

    def store(self, calibration: Calibration) -> None:
        """Save a calibration in the cap, once its own settings are back."""
        self._to_store = self.calibration = calibration

    async def measure(self, seconds: float, *, bench: bool = False, **changes: Any) -> Measurement:
        """Record with these changes to the settings, and no earlier ones."""
        wanted = _QUIET | changes
        if self.original.settings.get("registers"):  # raw overrides would win over all else
            plain = {name: self.chip[name] for name in self.chip if name in self.original.settings}
            wanted = plain | {"registers": None} | wanted
        self._touched |= set(wanted)
        for tries_left in reversed(range(_TRIES)):
            config = await self._configure(self._originals() | wanted, save=False, bench=bench)
            self.configs.append(config)
            if measurement := await self._acquire(seconds, config, last=not tries_left):
                self._seconds = (self._seconds[0] + seconds, self._seconds[1])
                self._progress(round(self._seconds[0]), round(max(self._seconds)))
                return measurement
        raise LinkError(
            f"the link to {self.cap.name} is too slow, or keeps breaking: bring it closer"
        )

    async def _acquire(self, seconds: float, config: Config, last: bool) -> Measurement | None:
        started = config.recording
        recording = refusal = None
        try:
            if started is None:
                started = self._running = await self.cap.start()
                self._own_recordings.add(started.id)
            async with asyncio.timeout(5 * seconds + 60):
                recording = await self.cap.acquire(seconds + _SETTLE_SECONDS)
        except (TimeoutError, RefusedError) as error:
            refusal = error
        status = await self.cap.status()
        if status.chip_fault:
            raise ChipFault(status.chip_fault)
        if last and isinstance(refusal, RefusedError):
            raise refusal
        # A broken link undoes temporary settings, and that begins another recording.
        if not (recording and started and status.recording and status.recording.id == started.id):
            return None
        skip = round(_SETTLE_SECONDS * RATE)
        microvolts = recording.microvolts(skip)
        lost = int(np.isnan(microvolts[0]).sum())
        if lost > microvolts.shape[1] / 4:
            return None
        return Measurement(
            microvolts=without_rails(microvolts, recording.channels),
            steps=np.array([channel.scale for channel in recording.channels]),
            first=recording.metadata["first_sample"] + skip,
            lost=lost,
            config=config,
            status=status,
        )

    def _originals(self) -> dict[str, Any]:
        return {name: self.original.settings.get(name) for name in sorted(self._touched)}

    async def _configure(self, changes: dict[str, Any], **options: bool) -> Config:
        config = await self.cap.configure(changes, **options)
        if config.recording and config.recording.id != (self._running and self._running.id):
            self._own_recordings.add(config.recording.id)
        self._running = config.recording
        return config

    async def _hand_back(self) -> None:
        if self._touched:
            if self.original.recording is None:
                await self.cap.stop()
            await self._configure(self._originals(), save=False, bench=self.chip["bench"])
        if self._to_store:
            saved = await self._configure({"calibration": self._to_store.to_setting()}, save=True)
            self.notes += [each for each in saved.warnings if each not in self.original.warnings]
        if self._running and self._running.id in self._own_recordings:
            self._own_recordings.remove(self._running.id)
            self.notes.append("This ended the running recording, and a new one has begun.")

    async def _tidy_card(self) -> None:
        if self._own_recordings:
            with suppress(RefusedError):  # as with no card
                for file in await self.cap.files():
                    if file.recording_id in self._own_recordings and not file.open:
                        await self.cap.remove(file.name)


@asynccontextmanager
async def borrow(
    cap: "Cap", seconds: float = 0, progress: Progress = no_progress
) -> AsyncIterator[Rig]:
    """`progress` counts towards about so many `seconds`. The rig's own recordings are deleted."""
    if fault := (await cap.status()).chip_fault:
        raise ChipFault(fault)
    rig = Rig(cap, await cap.config(), seconds, progress)
    try:
        yield rig
    except BaseException:
        # If this fails too, the cap drops the changes by itself when the connection ends.
        with suppress(EegcapError, TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                rig._to_store = None
                await rig._hand_back()
                await rig._tidy_card()
        raise
    await rig._hand_back()
    await rig._tidy_card()
