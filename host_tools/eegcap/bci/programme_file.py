"""Programmes as TOML files: those that ship with eegcap, and users' own."""

import codecs
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from eegcap.bci import names
from eegcap.bci.programme import ARROWS, Programme, State
from eegcap.errors import EegcapError

_FOLDER = Path(__file__).with_name("programmes")
PROGRAMMES = tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))
MOST_BYTES = 1 << 20
_FEEDBACK_REST_SECONDS = 2.0

_TEXT, _WORD, _WHOLE, _NUMBER, _NAMES, _TABLE = (
    "text in quotes",
    "a word in quotes",
    "a whole number",
    "a number",
    'a list of names, such as ["a", "b"]',
    "a table, such as [states.left]",
)
_PROGRAMME_KEYS = {
    "title": _TEXT,
    "instructions": _TEXT,
    "cues": _NAMES,
    "before": _NAMES,
    "after": _NAMES,
    "trials": _WHOLE,
    "order": _WORD,
    "repeat": _WHOLE,
    "break_every": _WHOLE,
    "difference": _NAMES,
    "states": _TABLE,
}
_STATE_KEYS = {
    "seconds": _NUMBER,
    "longest": _NUMBER,
    "text": _TEXT,
    "arrow": _WORD,
    "point": _WORD,
    "tone": _NUMBER,
}


def programme_text(source: str | os.PathLike[str]) -> str:
    """The TOML of one of `PROGRAMMES`, or of a file, however Notepad saved it."""
    path = _FOLDER / f"{source}.toml" if source in PROGRAMMES else Path(source)
    if not path.is_file():
        raise EegcapError(
            f"there is no programme {source}: name a TOML file, or one of {', '.join(PROGRAMMES)}"
        )
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise EegcapError(f"{source} is too large for a programme: keep it under 1 MB")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise EegcapError(f"{source} is not UTF-8 text: save it again as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def load_programme(source: str | os.PathLike[str]) -> Programme:
    """One of `PROGRAMMES` by name, or a TOML file."""
    try:
        document = tomllib.loads(programme_text(source))
    except (ValueError, RecursionError) as error:
        raise EegcapError(
            f"{source} is not valid TOML ({error}): `eegcap bci programme imagery` shows an example"
        ) from None
    try:
        fields = _fields(document, _PROGRAMME_KEYS)
        if missing := [key for key in ("cues", "trials", "states") if key not in fields]:
            raise EegcapError(f"it lacks {' and '.join(missing)}: see `eegcap bci programme jaw`")
        fields["states"] = {name: _state(name, table) for name, table in fields["states"].items()}
        return Programme(**fields)
    except EegcapError as error:
        raise EegcapError(f"{source}: {error}") from None


def feedback_programme(
    classes: Sequence[str], seconds: float, repeat: int = 1, decisions: int = 40
) -> Programme:
    """Cues for trying a model: each comes `repeat` times, and the rest leaves time to read."""
    states = {
        name: State(seconds=seconds, arrow=name.lower())
        if name.lower() in ARROWS
        else State(seconds=seconds, text=name)
        for name in classes
    }
    rest = "rest" if "rest" not in states else "wait"
    return Programme(
        title="Live decisions",
        instructions="Respond to each cue as you did in training. The decision follows it.",
        states={**states, rest: State(seconds=_FEEDBACK_REST_SECONDS)},
        cues=tuple(classes),
        after=(rest,),
        trials=decisions * repeat,
        repeat=repeat,
    )


def _state(name: str, table: Any) -> State:
    try:
        return State(**_fields(_value("it", table, _TABLE), _STATE_KEYS))
    except EegcapError as error:
        raise EegcapError(f"state {names.listing([name])}: {error}") from None


def _fields(table: Mapping[str, Any], kinds: Mapping[str, str]) -> dict[str, Any]:
    fields = {}
    for spelled, value in table.items():
        key = spelled.lower().replace("-", "_")
        if key not in kinds:
            misplaced = f", and put {key} above the first state" if key in _PROGRAMME_KEYS else ""
            raise EegcapError(
                f"there is no key {names.listing([spelled])}: use {', '.join(kinds)}{misplaced}"
            )
        if key in fields:
            raise EegcapError(f"{key} is given twice: keep one")
        fields[key] = _value(key, value, kinds[key])
    return fields


def _value(key: str, value: Any, kind: str) -> Any:
    if kind == _NAMES:
        listed = value if isinstance(value, list) else [value]
        if all(isinstance(each, str) for each in listed):
            return tuple(listed)
    elif kind == _WORD and isinstance(value, str):
        return value.strip().lower().replace("center", "centre")
    elif (kind, type(value)) in ((_TEXT, str), (_TABLE, dict), (_NUMBER, float)) or (
        kind in (_WHOLE, _NUMBER) and type(value) is int and abs(value) < 2**63
    ):
        return value
    raise EegcapError(f"{key} can't be {names.listing([repr(value)])}: give {kind}")
