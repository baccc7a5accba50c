"""A user's work on the board is moved aside, never overwritten.

The board keeps a record of what was installed on it. Whatever differs from that is the user's.
"""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from itertools import count

from eegcap import boards
from eegcap.deploy.flash import Flash

RECORD = "lib/eegcap.sha"

_MARK_BYTES = 8
# Version 0.1.0 left no record. These are its main.py, its repl.py and its board files.
_UNRECORDED = (
    "2dd1b39e895aa5e3 a2ea07f55642cc68 13b395cdab228638 6164932d8e655e64 "
    "f5a46a41eefc0a72 1fb8d5c7a8a58c6d d1078cf6c02fff37"
)


def set_aside(flash: Flash, path: str, note: Callable[[str], None]) -> None:
    names = (f"{path}.old{number or ''}" for number in count())
    spare = next(each for each in names if not flash.digests(each))
    flash.rename(path, spare)
    note(f"The board's own {path} is now {spare}.")


def users_files(
    flash: Flash, present: Mapping[str, bytes], wanted: Mapping[str, bytes]
) -> list[str]:
    """Given the digests of files that are in the way, those that are the user's."""
    shipped = (boards.MAIN_FILE, boards.REPL_FILE, *boards.BOARDS_FOLDER.glob("*.py"))
    standard = _marks(hashlib.sha256(file.read_bytes()).digest() for file in shipped)
    standard |= set(_UNRECORDED.split())
    recorded = _recorded(flash)
    ours = standard | recorded
    for path in present.keys() & wanted.keys():
        # We installed a maker's own board file too, but this update has forgotten to name it.
        if path.endswith("cap_board.py") and _marks([wanted[path]]) <= standard:
            ours -= _marks([present[path]]) - standard
    # Without a record, compiled files are those of 0.1.0, which differ with the compiler.
    never_theirs = (".part",) if recorded else (".part", ".mpy")
    return [
        path
        for path, digest in present.items()
        if digest != wanted.get(path)
        and not _marks([digest]) <= ours
        and not path.endswith(never_theirs)
    ]


def keep_users_files(
    flash: Flash,
    present: Mapping[str, bytes],
    wanted: Mapping[str, bytes],
    note: Callable[[str], None],
) -> dict[str, bytes]:
    """Move the user's files out of the way, and return the rest."""
    users = users_files(flash, present, wanted)
    in_packages = [path for path in users if path.count("/") > 1]
    if in_packages:  # out of them, or the next update would meet the files again
        folders = (f"old{number or ''}" for number in count())
        folder = next(each for each in folders if not flash.digests(each))
        for path in in_packages:
            flash.make_folder(f"{folder}/{path}".rpartition("/")[0])
            flash.rename(path, f"{folder}/{path}")
        more = f" and {len(in_packages) - 1} more" if in_packages[1:] else ""
        note(f"The board's {in_packages[0]}{more} may hold edits: see its folder {folder}.")
    for path in users:
        if path not in in_packages:
            set_aside(flash, path, note)
    rest = {path: digest for path, digest in present.items() if path not in users}
    # Old and new, before any is copied, so that an interrupted update still knows both.
    digests = [*rest.values(), *wanted.values()]
    if not _marks(digests) <= _recorded(flash):
        record_as_ours(flash, digests)
    return rest


def record_as_ours(flash: Flash, digests: Iterable[bytes]) -> None:
    flash.write(RECORD, "\n".join(sorted(_marks(digests))).encode())


def _recorded(flash: Flash) -> set[str]:
    return set(flash.read(RECORD).decode("latin-1").split() if flash.digests(RECORD) else [])


def _marks(digests: Iterable[bytes]) -> set[str]:
    return {digest[:_MARK_BYTES].hex() for digest in digests}
