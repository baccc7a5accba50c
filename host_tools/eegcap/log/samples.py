"""Loading any range of a recording's samples from its blocks."""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from eegcap.errors import EegcapError
from eegcap.log import coding, lanes
from eegcap.log.blocks import CRC_RESIDUE, TRAILER, Header
from eegcap.log.scan import Blocks, LogFile, cannot_read
from eegcap.recording import Gap
from eegcap_fw import log_format as fmt

_BATCH_BLOCKS = 512
_FEWEST_SIDE_BY_SIDE = 8


def is_well_formed(block: bytes, channels: int) -> bool:
    """Whether an intact block's records can be unpacked. Only a faulty writer's can't."""
    frames = TRAILER.unpack(block[-TRAILER.size :])[0]
    starts, ends, counts = np.array([[0], [len(block)], [frames]], np.int64)
    codes = np.empty(channels * frames, np.int32)
    return _unpack(block, starts, ends, counts, channels, codes, frames) == 1


def _unpack(
    data: bytes,
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    counts: NDArray[np.int64],
    channels: int,
    codes: NDArray[np.int32],
    row: int,
) -> int:
    """Returns how many blocks were sound, before one that wasn't."""
    one_by_one = coding.ENGINE.choose(coding.unpack_blocks, int(counts.sum()) * channels)
    starts, ends = starts + fmt.header_bytes(channels), ends - fmt.TRAILER_BYTES
    left = np.arange(len(starts))
    if coding.ENGINE.compiles and len(starts) >= _FEWEST_SIDE_BY_SIDE:
        left = lanes.unpack(data, starts, ends, counts, channels, codes, row)
    for run in np.split(left, np.flatnonzero(np.diff(left) > 1) + 1) if len(left) else ():
        sound = one_by_one(
            np.frombuffer(data, np.uint8),
            len(run),
            starts[run],
            ends[run],
            counts[run],
            channels,
            np.zeros(channels * coding.STATE_WORDS, np.int64),
            np.zeros(channels * fmt.MAX_RECORD_FRAMES, np.int64),
            codes[counts[: run[0]].sum() :],
            row,
        )
        if sound < len(run):
            return int(run[sound])
    return len(starts)


class Loader:
    """`blocks` are in order. Their frames, end to end, fill what `gaps` leave from sample 0 on."""

    def __init__(
        self,
        files: Sequence[LogFile],
        header: Header,
        blocks: Blocks,
        gaps: Sequence[Gap],
        origin: int,
    ) -> None:
        self._files, self._header, self._origin = files, header, origin
        self._blocks = blocks if blocks["frames"].all() else blocks[blocks["frames"] > 0]
        self._frames_before = np.append(0, np.cumsum(self._blocks["frames"], dtype=np.int64))
        # The stretches between the gaps: their first samples, and their first frames.
        firsts, counts = np.array(gaps, np.int64).reshape(-1, 2).T
        self._run_samples = np.append(0, firsts + counts)
        frames = np.append(0, firsts + counts - np.cumsum(counts))
        self._run_frames = np.append(frames, self._frames_before[-1])

    def __call__(self, start: int, stop: int) -> NDArray[np.int32]:
        start, stop = start + self._origin, stop + self._origin
        low, high = np.searchsorted(self._run_samples, [start, stop], side="right") - 1
        first, last = self._frame_at(start, low), self._frame_at(stop, high)
        frames = self._load_frames(first, last)
        if last - first == stop - start:
            return frames
        codes = np.zeros((self._header.channels, stop - start), np.int32)
        for run in range(low, high + 1):
            begin, end = self._run_frames[run : run + 2].clip(first, last)
            if end > begin:
                at = self._run_samples[run] + begin - self._run_frames[run] - start
                codes[:, at : at + end - begin] = frames[:, begin - first : end - first]
        return codes

    def _frame_at(self, sample: int, run: int) -> int:
        frame = self._run_frames[run] + sample - self._run_samples[run]
        return int(min(frame, self._run_frames[run + 1]))

    def _load_frames(self, first: int, last: int) -> NDArray[np.int32]:
        if first == last:
            return np.zeros((self._header.channels, 0), np.int32)
        before = self._frames_before
        low, high = np.searchsorted(before, first, side="right") - 1, np.searchsorted(before, last)
        frames = np.empty((self._header.channels, before[high] - before[low]), np.int32)
        coding.ENGINE.expect(int(before[-1]) * len(frames))  # one look is seldom the last
        for batch in range(low, high, _BATCH_BLOCKS):
            blocks = self._blocks[batch : min(high, batch + _BATCH_BLOCKS)]
            codes = frames.reshape(-1)[before[batch] - before[low] :]
            self._load_blocks(blocks, codes, frames.shape[1])
        return frames[:, first - before[low] : last - before[low]]

    def _load_blocks(self, blocks: Blocks, codes: NDArray[np.int32], row: int) -> None:
        channels = self._header.channels
        data = self._read(blocks)
        ends = np.cumsum(blocks["size"], dtype=np.int64)
        starts = ends - blocks["size"]
        # The card may have been swapped, or gone bad, since the scan.
        identity = bytes.fromhex(self._header.recording_id)
        for index, (start, size, sector) in enumerate(
            zip(starts.tolist(), blocks["size"].tolist(), blocks["sector"].tolist(), strict=True)
        ):
            known = data.startswith(
                identity + sector.to_bytes(4, "little"), start + fmt.RECORDING_ID_AT
            )
            if not known or zlib.crc32(data[start : start + size]) != CRC_RESIDUE:
                name = self._files[blocks["file"][index]].name
                raise EegcapError(f"{name} changed while it was being read: try again")
        sound = _unpack(data, starts, ends, blocks["frames"].astype(np.int64), channels, codes, row)
        if sound < len(blocks):
            block = blocks[sound]
            raise EegcapError(
                f"{self._files[block['file']].name} has a block at byte {block['offset']} that "
                "passes its CRC but breaks the format: `eegcap recover` makes a copy without it"
            )

    def _read(self, blocks: Blocks) -> bytes:
        ends = blocks["offset"] + blocks["size"]
        apart = (blocks["offset"][1:] != ends[:-1]) | (blocks["file"][1:] != blocks["file"][:-1])
        parts = []
        for run in np.split(blocks, np.flatnonzero(apart) + 1):
            file = self._files[run["file"][0]]
            try:
                with file.open() as stream:
                    stream.seek(run["offset"][0])
                    parts.append(stream.read(run["size"].sum()))
            except OSError as error:
                raise cannot_read(file.name, error) from error
        return b"".join([*parts, bytes(lanes.PADDING_BYTES)])
