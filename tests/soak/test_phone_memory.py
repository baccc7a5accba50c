"""The phone page's benchmark of memory, which takes an hour."""

import os
import subprocess
import sys
from pathlib import Path

BENCHMARK = Path(__file__).parents[1] / "benchmarks" / "phone.py"

__test__ = bool(os.environ.get("EEGCAP_SOAK"))  # it has no small size


def test_the_phone_pages_memory_is_flat_over_an_hour():
    subprocess.run([sys.executable, BENCHMARK, "--only", "memory"], check=True)
