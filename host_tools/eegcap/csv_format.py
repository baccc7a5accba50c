"""The CSV that eegcap writes: one row of names, then a row a sample, so that any program opens it.

What a header would hold is in the last column, as `key=value` pairs parted by semicolons.
"""

import re

TIME_COLUMN = "time (s)"
MARKER_COLUMN = "marker"
NOTE_COLUMN = "note"
MEASURED_RATE = "measured_rate"  # a key of the first note
MARKER_SEPARATOR = "\u241e"  # between markers on one sample

_FORMULA = re.compile(r"\s*[=+\-@'＝＋－＠]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def protect(text: str) -> str:
    """Lead with an apostrophe whatever a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def unprotect(text: str) -> str:
    return text[1:] if protect(text[1:]) == text else text


def spell_note(pairs: dict[str, str]) -> str:
    return "; ".join(f"{key}={value}" if value else key for key, value in pairs.items())


def parse_note(note: str) -> dict[str, str]:
    parts = (each.partition("=") for each in note.split(";"))
    return {key.strip().lower(): value.strip() for key, _, value in parts}
