"""Kernels that did not come compiled, as on every platform but one."""

import sys

import numpy as np
import pytest

from eegcap import EegcapError
from eegcap.log import coding
from eegcap.native import bundle, caching, native


def find_notes(dtype=np.uint8):
    """A battery note, then a stored frame of one channel."""
    records = np.array([coding.TAG_BATTERY, 0, 0, coding.TAG_STORED + 1, 1, 2, 3], dtype)
    state, errors, found = np.zeros((3, 64), np.int64)
    count = native(coding.find_notes)(records, 0, len(records), 1, state, errors, found)
    return count, found[:4].tolist()


@pytest.fixture(autouse=True)
def no_bundle(monkeypatch):
    monkeypatch.setattr(bundle, "folder", lambda: None)


def test_a_damaged_cache_is_not_run(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path)
    monkeypatch.setattr(caching, "code_name", lambda *_: "cached")
    (tmp_path / "cached.bin").write_bytes(bytes(range(200)))
    assert find_notes() == (1, [0, 0, 7, 1])
    # Built apart, and not by the slower way that would hide a fault in that.
    assert caching._read(tmp_path / "cached.bin")


def test_an_array_of_another_type_is_refused():
    with pytest.raises(TypeError, match="find_notes takes"):
        find_notes(np.int16)


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "llvmlite.binding", None)
    with pytest.raises(EegcapError, match="compile extra: run .*install"):
        find_notes()
