"""What a channel's name says: which channel it is, its mirror image, and if it is near an eye."""

import re
from collections.abc import Iterable, Sequence

_NUMBERED = re.compile(r"(fp|af|f|ft|fc|c|t|tp|cp|p|po|o)(\d+)")
_NEAR_EYES = re.compile(r"fp[z12]|af(z|\d+)|ft?(7|8|9|10)|.*eog.*")
_DECORATION = re.compile(r"^eeg[\s:_-]+|-ref$|(?<=[\dz])-(le|re|ar|avg|car|[am][12])$")
MOST_LISTED = 80


def plain(name: str) -> str:
    """The name without case, padding dots, or the "EEG" and the reference that EDF files add."""
    return _DECORATION.sub("", name.strip(". ").casefold()).strip(". ")


def find(name: str, names: Sequence[str]) -> int | None:
    """Where `name` is in `names`. An exact spelling goes before a plain one."""
    if name in names:
        return names.index(name)
    return next((at for at, each in enumerate(names) if plain(each) == plain(name)), None)


def mirror_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """(left, right) indices. The 10-20 system has odd numbers on the left, such as C3 and C4."""
    pairs = []
    for left, name in enumerate(names):
        match = _NUMBERED.fullmatch(plain(name))
        if match and int(match[2]) % 2:
            right = find(f"{match[1]}{int(match[2]) + 1}", names)
            if right is not None:
                pairs.append((left, right))
    return pairs


def near_eyes(name: str) -> bool:
    return bool(_NEAR_EYES.fullmatch(plain(name)))


def listing(items: Iterable[str]) -> str:
    """Items for an error message, which has to stay one line of bearable length."""
    texts = [text if len(text) <= 60 else f"{text[:57]}..." for text in items]
    more = f" and {len(texts) - MOST_LISTED} more" if len(texts) > MOST_LISTED else ""
    return ", ".join(texts[:MOST_LISTED]) + more
