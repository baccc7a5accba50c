"""The input that the chip models convert: a file of frames, 3 big-endian bytes a channel."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_CACHED_FRAMES = 256


class Replay:
    def __init__(self, path: str, channels: int, repeats: bool, first: int) -> None:
        """Conversion 0 gets frame `first`. Unless it repeats, the input holds at its end."""
        self._file = open(path, "rb")
        self._frame_bytes = 3 * channels
        self._frames = self._file.seek(0, 2) // self._frame_bytes
        self._repeats = repeats
        self._first = first
        self._cache = b""
        self._cached = -_CACHED_FRAMES

    def source(self, first_channel: int, channels: int) -> "Callable[[int], bytes]":
        skip, size = 3 * first_channel, 3 * channels

        def frame(index: int) -> bytes:
            index += self._first
            if not 0 <= index < self._frames:
                index = (
                    index % self._frames if self._repeats else min(max(index, 0), self._frames - 1)
                )
            if not 0 <= index - self._cached < _CACHED_FRAMES:
                self._file.seek(index * self._frame_bytes)
                self._cache = self._file.read(_CACHED_FRAMES * self._frame_bytes)
                self._cached = index
            at = (index - self._cached) * self._frame_bytes + skip
            return self._cache[at : at + size]

        return frame
