"""`make test` runs these at a small size, and `make soak` at their full one."""

import os

import pytest


@pytest.fixture
def size():
    """size(short, full) picks one."""
    return lambda short, full: full if os.environ.get("EEGCAP_SOAK") else short
