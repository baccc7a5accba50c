"""What BIDS allows as a label and as a subject's details."""

import re
from typing import Any

from eegcap.errors import EegcapError

_LABEL = re.compile(r"[A-Za-z0-9]{1,40}")
_FIELD = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,39}")
_NUMBER = re.compile(r"\d{1,3}(\.\d+)?", re.ASCII)
_MOST_CHARACTERS = 2000

# The columns that mne-bids reads into a Raw's subject_info.
DESCRIPTIONS: dict[str, dict[str, Any]] = {
    "age": {"Description": "Age at the first recording", "Units": "year"},
    "sex": {"Description": "Sex", "Levels": {"F": "female", "M": "male", "O": "other"}},
    "hand": {
        "Description": "Handedness",
        "Levels": {"R": "right", "L": "left", "A": "ambidextrous"},
    },
    "weight": {"Description": "Body weight", "Units": "kg"},
    "height": {"Description": "Body height", "Units": "m"},
}


def check_label(what: str, prefix: str, text: str) -> str:
    """The label without its prefix."""
    label = text.strip().removeprefix(f"{prefix}-")
    if not _LABEL.fullmatch(label):
        like = re.sub("[^A-Za-z0-9]", "", label)[:40] or "01"
        raise EegcapError(
            f"BIDS allows 1 to 40 letters and digits for a {what}, not {text[:60]!r}: "
            f"use one such as {like}"
        )
    return label


def check_detail(name: str, value: object) -> tuple[str, str]:
    """The column and the value as BIDS spells them. An empty value clears the cell."""
    text = "" if value is None else str(value).strip()
    if not _FIELD.fullmatch(name) or name.lower() == "participant_id":
        raise EegcapError(f"{name[:60]!r} can't name a detail: use letters, digits and _")
    if len(text) > _MOST_CHARACTERS:
        raise EegcapError(f"the {name} is over {_MOST_CHARACTERS} characters: shorten it")
    known = "hand" if name.lower() == "handedness" else name.lower()
    if known not in DESCRIPTIONS:
        return name, text
    if text.lower() in ("", "n/a"):
        return known, ""
    if levels := DESCRIPTIONS[known].get("Levels"):
        for letter, word in levels.items():
            if text.lower() in (letter.lower(), word):
                return known, letter
        allowed = ", ".join(f"{letter} ({word})" for letter, word in levels.items())
        raise EegcapError(f"the {known} can't be {text[:60]!r}: choose from {allowed}")
    if not _NUMBER.fullmatch(text := text.replace(",", ".")):
        units = DESCRIPTIONS[known]["Units"]
        raise EegcapError(f"the {known} can't be {text[:60]!r}: give a number ({units})")
    return known, text
