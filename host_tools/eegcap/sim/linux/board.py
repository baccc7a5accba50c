"""The virtual Pi's process. Its card image is a folder while it runs, and is updated at the end."""

import json
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

from eegcap import cards
from eegcap.cards.edit import remove_file
from eegcap.linux.__main__ import run
from eegcap.linux.port import RECORDINGS
from eegcap.sim.linux.kernel import Kernel, LinuxWorld


def main(config_path: str) -> None:
    config = json.loads(Path(config_path).read_text(encoding="utf-8"))
    folder = Path(config["flash"]) / RECORDINGS
    before = _unpack(config["card"], folder)
    world = LinuxWorld(config)
    Kernel(world, real_time="port" in config).install()
    board = SimpleNamespace(**config["board"] | {"LISTEN": f"127.0.0.1:{config.get('port', 0)}"})
    ending = "crash"
    try:
        run(folder.parent, board)
        ending = "stopped"
    finally:
        for name in before:
            if not (folder / name).exists():
                remove_file(config["card"], name)
        for file in folder.iterdir():
            if before.get(file.name) != file.stat().st_mtime_ns:
                cards.put_file(config["card"], file.name, file.read_bytes())
        world.close(ending)


def _unpack(card: str, folder: Path) -> dict[str, int]:
    folder.mkdir(exist_ok=True)
    image = cards.CardImage(Path(card))
    for entry in image.files():
        if "/" not in entry.path:
            with image.open(entry) as packed, (folder / entry.path).open("wb") as file:
                shutil.copyfileobj(packed, file)
    return {file.name: file.stat().st_mtime_ns for file in folder.iterdir()}


if __name__ == "__main__":
    main(sys.argv[1])
