"""Finding the serial port of a board on USB."""

import subprocess
import sys

from eegcap.boards import board_names, load_board
from eegcap.errors import EegcapError
from eegcap.extras import import_extra

# USB vendor ids. Espressif's boards have either their own or a serial bridge's.
_VENDORS = {
    "esp32": (0x303A, 0x10C4, 0x1A86, 0x0403),
    "rp2": (0x2E8A,),
    "nordic": (0x239A,),
}


def find_port(family: str | None = None) -> str:
    """The port of the only board plugged in. `family` is a board file's PORT."""
    vendors = _VENDORS.get(family or "") or sum(_VENDORS.values(), ())
    ports = sorted(import_extra("serial.tools.list_ports", "deploy").comports())
    # Ctrl-C and a reset would upset whatever else is on USB, so an unknown device is never tried.
    likely = [port for port in ports if port.vid in vendors]
    if len(likely) == 1:
        return likely[0].device
    listed = ", ".join(
        f"{port.device} ({port.description})" for port in likely or ports if port.vid is not None
    )
    if likely:
        raise EegcapError(f"{len(likely)} boards are on USB, {listed}: choose one with --port")
    for other, its_vendors in _VENDORS.items():
        if any(port.vid in its_vendors for port in ports):
            names = [name for name in board_names() if other == load_board(name).PORT]
            names.sort(key=len)  # the plain boards first
            raise EegcapError(
                f"the board on USB, {listed}, is of another kind: use --board {' or '.join(names)}"
            )
    raise EegcapError(
        f"no such board is on USB{f' (only {listed})' if listed else ''}: "
        "plug it in with a cable that carries data, or name its port with --port"
    )


def open_terminal(port: str | None = None) -> int:
    """Hand this terminal to mpremote, which leaves a recording alone. Returns its exit status."""
    import_extra("mpremote", "deploy")
    port = port or find_port()
    if not sys.stdin.isatty():
        raise EegcapError("the REPL needs a terminal: from a script, use `mpremote exec`")
    return subprocess.call([sys.executable, "-m", "mpremote", "connect", f"port:{port}", "repl"])
