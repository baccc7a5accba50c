"""Samples parked in a temporary file, so that a one-pass source needs no more than a chunk."""

import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Spool:
    """Append (channels, samples) chunks, then use `load` as a Recording's."""

    def __init__(self, channels: int, dtype: DTypeLike) -> None:
        self.samples = 0
        self._channels = channels
        self._dtype = np.dtype(dtype)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - closed with the spool
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, chunk: NDArray[Any]) -> None:
        with self._lock:
            self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(chunk.T, self._dtype).tobytes())
            self.samples += chunk.shape[1]

    def load(self, start: int, stop: int) -> NDArray[Any]:
        row_bytes = self._channels * self._dtype.itemsize
        with self._lock:
            self._file.seek(start * row_bytes)
            data = self._file.read((stop - start) * row_bytes)
        return np.frombuffer(data, self._dtype).reshape(-1, self._channels).T.copy()
