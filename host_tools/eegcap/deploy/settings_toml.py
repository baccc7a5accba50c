"""What the firmware needs of CircuitPython itself, which reads it from settings.toml."""

from eegcap.deploy.flash import Flash
from eegcap.errors import EegcapError

_PATH = "settings.toml"
_NEEDED = {
    # Once any computer has paired, it would offer the drive, key included, to whoever pairs next.
    b"CIRCUITPY_BLE_WORKFLOW": b"false",
    # A command that meets a busy card nests calls to nearly the default's 2,048 bytes.
    b"CIRCUITPY_PYSTACK_SIZE": b"3072",
    # In one piece. Left to grow, it is six, and the larger buffers fit badly between them.
    b"CIRCUITPY_HEAP_START_SIZE": b"131072",
}


def install_settings(flash: Flash) -> None:
    """Keep the user's other lines. Ours go first, since reading stops at a table."""
    old = flash.read(_PATH) if flash.digests(_PATH) else b""
    lines = old.removeprefix(b"\xef\xbb\xbf").splitlines(keepends=True)
    others = [line for line in lines if line.partition(b"=")[0].strip() not in _NEEDED]
    new = b"".join([*(b"%s = %s\n" % each for each in _NEEDED.items()), *others])
    if new != old:
        flash.write(_PATH, new)
        if flash.read(_PATH) != new:
            raise EegcapError(f"{_PATH} did not arrive intact: run this again")
