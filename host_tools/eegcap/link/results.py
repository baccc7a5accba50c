"""What a cap's methods return."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

Reply = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class RecordingState:
    """The recording that a cap is making."""

    id: str
    samples: int  # conversions so far
    rate: int  # nominal
    measured_rate: float | None  # by the cap's own crystal

    @classmethod
    def _parse(cls, reply: Reply) -> Self | None:
        if not (state := reply.get("recording")):
            return None
        return cls(
            id=state["id"],
            samples=int(state["samples"]),
            rate=state["rate"],
            measured_rate=float(state.get("measured_rate") or 0) or None,
        )


@dataclass(frozen=True, kw_only=True)
class Status:
    """A fault is None, or a sentence with the remedy."""

    name: str
    board: str
    firmware: str
    uptime_seconds: float
    channels: int
    recording: RecordingState | None
    battery_volts: float | None
    chip_fault: str | None
    chip_ids: Sequence[int]
    card_fault: str | None
    card_free_bytes: int | None
    card_total_bytes: int | None
    card_file: str | None
    worst_stall_ms: float
    lead_off_positive: Sequence[int]  # channel numbers, from 1
    lead_off_negative: Sequence[int]
    lost_frames: int
    free_heap_bytes: int
    extra_faults: Sequence[str] = ()  # of a button, trigger, clock, motion sensor or hook

    @classmethod
    def _parse(cls, reply: Reply) -> Self:
        chip, card = reply["chip"], reply["card"]
        return cls(
            name=reply["name"],
            board=reply["board"],
            firmware=reply["firmware"],
            uptime_seconds=reply["uptime"],
            channels=reply["channels"],
            recording=RecordingState._parse(reply),
            battery_volts=reply["battery_volts"],
            chip_fault=chip["fault"],
            chip_ids=chip["ids"],
            card_fault=card["fault"],
            card_free_bytes=card["free_bytes"],
            card_total_bytes=card["total_bytes"],
            card_file=card["file"],
            worst_stall_ms=card["worst_stall_ms"],
            lead_off_positive=reply["lead_off"]["positive"],
            lead_off_negative=reply["lead_off"]["negative"],
            lost_frames=reply["lost_frames"],
            free_heap_bytes=reply["free_heap"],
            extra_faults=reply.get("extras", []),
        )


@dataclass(frozen=True, kw_only=True)
class Config:
    """The settings in force."""

    settings: dict[str, Any]
    registers: Sequence[bytes]  # one register file a chip, as read back
    settings_from: str
    warnings: Sequence[str]
    recording: RecordingState | None

    @classmethod
    def _parse(cls, reply: Reply) -> Self:
        return cls(
            settings=reply["settings"],
            registers=[bytes.fromhex(chip) for chip in reply["registers"]],
            settings_from=reply["settings_from"],
            warnings=reply["warnings"],
            recording=RecordingState._parse(reply),
        )


@dataclass(frozen=True, kw_only=True)
class CardFile:
    """A file on the cap's card. What comes from its first block is None if that is unreadable."""

    name: str
    size_bytes: int
    recording_id: str | None
    rate: int | None
    channels: int | None
    open: bool  # part of the running recording

    @classmethod
    def _parse(cls, entry: Reply) -> Self:
        return cls(
            name=entry["name"],
            size_bytes=entry["size"],
            recording_id=entry.get("id"),
            rate=entry.get("rate"),
            channels=entry.get("channels"),
            open=bool(entry.get("open")),
        )


@dataclass(frozen=True, kw_only=True)
class CardSpeed:
    write_bytes_per_second: float
    read_bytes_per_second: float
    worst_stall_ms: float


@dataclass(frozen=True, kw_only=True)
class Pulled:
    path: Path
    size_bytes: int
    resumed_bytes: int  # kept from an earlier try
    damaged: Sequence[tuple[int, int]]  # (offset, length) of bytes that are bad on the card


@dataclass(frozen=True, kw_only=True)
class Recorded:
    paths: Sequence[Path]  # an export has one a segment
    seconds: float  # spans the gaps
    samples: int
    lost_samples: int
    warnings: Sequence[str]  # which seconds are missing, and whatever else cut it short
