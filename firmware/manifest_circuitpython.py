"""Freezes the firmware into a CircuitPython build, which can't compile viper."""

# ruff: noqa: F821 (CircuitPython's build supplies `package`, and runs this in its own folder)
from pathlib import Path

package("ads1299", base_path="../lib")
package(
    "eegcap_fw",
    files=[
        source.relative_to("eegcap_fw").as_posix()
        for source in sorted(Path("eegcap_fw").rglob("*.py"))
        if b"@micropython.viper" not in source.read_bytes()
    ],
)
