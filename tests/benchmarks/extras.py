"""What each extra costs on the emulated Pico W, at 250 SPS. See docs/extras.md."""

import re
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from table import Table

from eegcap import sim
from eegcap.sim import running
from support.own_boards import field_board
from support.virtual_cap import eeg

# So small that no page stays and the log's buffer is at its least, with extras or without.
HEAP = 116_000
PARTS = ["TRIGGER", "BUTTON", "CLOCK", "MOTION", "HOOK"]
WEIGH = "import gc\ngc.collect()\nprint('in use', gc.mem_alloc())\ncap.run()"


def cost(parts):
    """The bytes in use after boot, and the processor's load."""
    hook = "def on_sample(index, codes, mark): pass" if "HOOK" in parts else None
    with tempfile.TemporaryDirectory(prefix="eegcap-bench-") as name:
        folder = Path(name)
        named = " ".join(part for part in parts if part != "HOOK")
        board = field_board(folder, "pico_w", named, hook=hook)
        setup = sim.Setup(input=eeg(5), board=board, heap=HEAP, emulate=True)
        config = running.prepare_run(setup, folder)
        main = folder / "flash" / "main.py"
        main.write_text(main.read_text().replace("cap.run()", WEIGH))
        run = running.run_prepared(config)
    return int(re.search(r"in use (\d+)", run.console)[1]), run.boots[0]["cpu_load"]


def main():
    table, (plain_bytes, plain_load) = Table(), cost([])
    table.heading("Beyond a board with no extra", "bytes", "% of CPU")
    for parts in [*([part] for part in PARTS), PARTS]:
        used, load = cost(parts)
        table.row(" ".join(parts), used - plain_bytes, round(100 * (load - plain_load), 1))


if __name__ == "__main__":
    main()
