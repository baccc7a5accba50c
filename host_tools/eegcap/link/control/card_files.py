"""The files on a cap's card, and which of them holds a stretch of a boot's log."""

from collections.abc import Collection
from dataclasses import dataclass

from eegcap.errors import EegcapError
from eegcap.link.protocol.connection import Connection
from eegcap.link.results import Reply
from eegcap_fw.log_format import SECTOR_BYTES


def check_file_name(name: str) -> None:
    if not name or not name.isprintable() or name.strip(".") == "" or set(name) & set("/\\:"):
        raise EegcapError(f"{name!r} is no file name: give a bare one, as `eegcap ls` shows it")


async def list_files(connection: Connection, since: str = "", pages: int = -1) -> list[Reply]:
    """The entries of `ls`, from the name `since` on: all, or so many replies' worth."""
    files: list[Reply] = []
    after = since[:-1]
    while True:
        reply = await connection.request("ls", **({"after": after} if after else {}))
        files += reply["files"]
        pages -= 1
        if not (pages and reply["more"] and reply["files"]):
            return files
        after = files[-1]["name"]


@dataclass
class Stretch:
    """A file, and the positions in its boot's log that it holds."""

    name: str
    recording_id: str
    start: int
    stop: int


def stretches_of_boot(files: list[Reply], recordings: Collection[str]) -> list[Stretch]:
    """The files of the boot that made these recordings, in order.

    Nothing in a file names its boot. But files are numbered as they are made, and within a boot
    their sectors rise, so a file that starts no later than the one before begins another boot.
    """
    boots: list[list[Stretch]] = []
    for file in files:
        if file.get("id") is None or file.get("sector") is None:
            continue
        start = file["sector"] * SECTOR_BYTES
        if not boots or start <= boots[-1][-1].start:
            boots.append([])
        elif boots[-1][-1].stop > start:
            boots[-1][-1].stop = start  # the rest of it is space that was never used
        boots[-1].append(Stretch(file["name"], file["id"], start, start + file["size"]))
    ours = [boot for boot in boots if any(each.recording_id in recordings for each in boot)]
    return sorted((each for boot in ours for each in boot), key=lambda each: each.start)
