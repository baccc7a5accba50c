"""Writing a Recording's codes as a log, laid out as a cap would."""

import os
import struct
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.log import coding
from eegcap.log.blocks import MAX_BLOCK_BYTES, Header, event_record, room, seal
from eegcap.output import Progress, atomic_output, no_progress
from eegcap.recording import CHUNK_SAMPLES, CODE_RANGE, Event, Gap, Recording
from eegcap_fw import log_format as fmt

_BLOCK_MS = 720  # as in the firmware's block_writer
_RECORD_FRAMES = 16
_FIT_FRAMES = 4096
_RESTATED = ("settings", "clock", "origin", "span")


def write_log(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    recording_id: str | None = None,
    first_sample: int = 0,
    packed: bool = True,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> None:
    """Write 24-bit codes with their gaps, events and start. A channel without a gain gets 24.

    `first_sample` is added to every index. Without `packed`, frames are stored as they are.
    """
    gains = tuple(channel.gain or 24 for channel in recording.channels)
    rate = int(recording.rate)
    if not 0 < len(gains) <= fmt.MAX_CHANNELS or set(gains) - set(fmt.GAINS):
        raise EegcapError("a log holds 1 to 16 channels at an ADS1299's gains: write .bdf instead")
    if rate != recording.rate or not 0 < rate < 1 << 16:
        raise EegcapError(f"a log can't have a rate of {recording.rate:g}: write .bdf instead")
    header = Header(recording_id or os.urandom(fmt.RECORDING_ID_BYTES).hex(), rate, gains)
    events = [replace(event, sample=event.sample + first_sample) for event in _events(recording)]
    with atomic_output(Path(path), overwrite) as scratch, scratch.open("wb") as file:
        builder = _Builder(replace(header, first_sample=first_sample), events, packed)
        for start, stop, is_gap in _stretches(recording):
            if is_gap:
                file.writelines(builder.gap(stop - start))
            else:
                file.writelines(builder.frames(recording.codes(start, stop)))
            progress(stop, recording.samples)
        file.writelines(builder.finish())


def _events(recording: Recording) -> list[Event]:
    settings = {
        "subject": recording.metadata.get("subject", ""),
        **recording.metadata.get("settings", {}),
        "names": recording.channel_names,
        "kinds": [channel.kind for channel in recording.channels],
    }
    events = [Event(0, "settings", data={"settings": settings})]
    if recording.start or recording.measured_rate:
        utc = recording.start.timestamp() if recording.start else None
        events.append(Event(0, "clock", data={"utc": utc, "rate": recording.measured_rate}))
    return events + [each for each in recording.events if each.kind not in _RESTATED]


def _stretches(recording: Recording) -> Iterator[tuple[int, int, bool]]:
    position = 0
    for first, count in [*recording.gaps, Gap(recording.samples, 0)]:
        for start in range(position, first, CHUNK_SAMPLES):
            yield start, min(first, start + CHUNK_SAMPLES), False
        position = first + count
        for start in range(first, position, 1 << 31):
            yield start, min(position, start + (1 << 31)), True


class _Builder:
    def __init__(self, header: Header, events: list[Event], packed: bool) -> None:
        self._header, self._packed = header, packed
        self._room = room(header.channels)
        self._events = deque((each.sample, event_record(each, self._room)) for each in events)
        self._block_frames = max(1, header.rate * _BLOCK_MS // 1000)

    def frames(self, codes: NDArray[np.int32]) -> Iterator[bytes]:
        if codes.min() < CODE_RANGE[0] or codes.max() > CODE_RANGE[1]:
            raise EegcapError("a log holds codes of 24 bits, and these are wider: write .fif")
        encode: Callable[[NDArray[np.int32], int], tuple[bytes, int]] = _store
        if self._packed:
            encode = partial(_pack, _fit_predictor(codes[:, :_FIT_FRAMES]))
        frames = np.ascontiguousarray(codes.T, np.int32)
        while len(frames):
            notes = self._due(self._header.first_sample + self._block_frames)
            batch, space = frames[: self._block_frames], self._room - len(notes)
            records, count = encode(batch, space)
            # As the cap does, end on the sector boundary before rather than pad to the next.
            padding = (space - len(records)) % fmt.SECTOR_BYTES
            shorter = len(records) + padding - fmt.SECTOR_BYTES
            if count < len(frames) and padding and shorter >= fmt.SECTOR_BYTES // 2:
                records, count = encode(batch, shorter)
            yield self._seal(notes + records, count, count, bool(notes))
            frames = frames[count:]

    def gap(self, count: int) -> Iterator[bytes]:
        record = bytes([fmt.TAG_GAP, *count.to_bytes(4, "little"), fmt.GAP_LATE])
        yield self._seal(record, 0, count, True)

    def finish(self) -> Iterator[bytes]:
        while notes := self._due(1 << 48):
            yield self._seal(notes, 0, 0, True)

    def _due(self, before: int) -> bytes:
        notes, events = b"", self._events
        while events and events[0][0] < before and len(notes) + len(events[0][1]) <= self._room:
            notes += events.popleft()[1]
        return notes

    def _seal(self, records: bytes, frames: int, span: int, has_notes: bool) -> bytes:
        header = self._header
        block = seal(header, records, frames, fmt.FLAG_NOTES * has_notes)
        sector = header.sector + len(block) // fmt.SECTOR_BYTES
        self._header = replace(header, sector=sector, first_sample=header.first_sample + span)
        return block


def _store(frames: NDArray[np.int32], space: int) -> tuple[bytes, int]:
    count = min(len(frames), max(0, space - 1) * 63 // (3 * frames.shape[1] * 63 + 1))
    data = frames[:count].astype(">i4").view(np.uint8).reshape(count, frames.shape[1], 4)[..., 1:]
    pieces = [data[at : at + fmt.MAX_RECORD_FRAMES] for at in range(0, count, 63)]
    return b"".join(bytes([fmt.TAG_STORED + len(each)]) + each.tobytes() for each in pieces), count


def _pack(predictor: bytes, frames: NDArray[np.int32], space: int) -> tuple[bytes, int]:
    if space < len(predictor):
        return b"", 0
    data = np.frombuffer(bytearray(predictor.ljust(2 * MAX_BLOCK_BYTES, b"\0")), np.uint8)
    state = np.zeros(frames.shape[1] * coding.STATE_WORDS, np.int64)
    end = np.zeros(1, np.int64)
    count = coding.ENGINE.choose(coding.pack_records, 2 * frames.size)(
        frames.reshape(-1), *frames.shape, _RECORD_FRAMES, state, data, space, end
    )
    return data[: end[0]].tobytes(), count


def _fit_predictor(codes: NDArray[np.int32]) -> bytes:
    """A predictor record: one filter by Burg's method, then least squares on the neighbours."""
    steps = np.diff(codes.astype(float), prepend=codes[:, :1])
    ahead = behind = steps
    reflections = []
    for _ in range(coding.ORDER):
        ahead, behind = ahead[:, 1:], behind[:, :-1]
        # Each moment counts the same however loud it is, or blinks would decide.
        weight = 1 / (np.square(ahead).mean(0) + np.square(behind).mean(0) + 1)
        weight = np.minimum(weight, np.median(weight)) if weight.size else weight
        product, power = (ahead * behind * weight).sum(), ((ahead**2 + behind**2) * weight).sum()
        reflections.append(min(round(256 * product / (power + 1e-9)), 127))
        factor = reflections[-1] / 128
        ahead, behind = ahead - factor * behind, behind - factor * ahead
    record = struct.pack("<B12b", fmt.TAG_PREDICTOR, *reflections, *reflections)
    for channel, surprise in enumerate(ahead):
        others = np.array([*ahead[:channel][::-1], 0 * surprise, 0 * surprise][:2])
        weights = np.linalg.lstsq(others.T, surprise)[0] if surprise.size else np.zeros(2)
        fields = (np.rint(16 * weights) + coding.WEIGHT_OFFSET).clip(0, 31).astype(int)
        errors = np.abs(surprise - (fields - coding.WEIGHT_OFFSET) / 16 @ others)
        rice = min(int(np.median(np.append(errors, 0))).bit_length(), coding.MAX_FIRST_RICE)
        record += struct.pack("<H", fields[0] << 10 | fields[1] << 5 | rice)
    return record
