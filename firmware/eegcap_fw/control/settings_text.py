"""Settings as people type them: in the card's file, or as KEY=VALUE on the command line."""

import json

from .settings import PER_CHANNEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_FILE_BYTES = 8192

_FREE_TEXT = ("subject", "reference_site", "names")
_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019", "\u201e\u201c")
_WORDS = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}
_UNITS = {"rate": ("sps", "hz"), "battery_stop_volts": ("v",), "impedance": ("s",)}
# Windows-1252 from 0x80 to 0x9F. The rest of it is the first 256 characters of Unicode.
_WINDOWS = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ"


def parse_file(data: bytes) -> "dict[str, Any]":
    """Changes for `settings.merge`. Raises ValueError, naming the line."""
    if len(data) > MAX_FILE_BYTES:
        raise ValueError("it is over %d bytes: keep only the settings" % MAX_FILE_BYTES)
    text = (
        _decode(data).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").strip("\x1a")
    )
    if text.lstrip().startswith("{"):
        try:
            return json.loads(text)
        except (ValueError, RuntimeError):
            raise ValueError("it is neither JSON nor plain text: save it as plain text")
    changes: dict[str, Any] = {}
    titles = 0
    for number, line in enumerate(text.split("\n")):
        line = line.strip(" \t;,") if not line.lstrip().startswith(";") else ""
        if not line or line[0] in "#[" or line.startswith("//"):
            continue
        try:
            if not changes and _is_title(line):
                titles += 1
                continue
            key, value = parse_line(line, True)
            if changes.get(key, value) != value:
                raise ValueError("%s is set twice: keep one" % key)
            changes[key] = value
        except ValueError as error:
            raise ValueError("line %d: %s" % (number + 1, error))
    if titles and not changes:
        raise ValueError("it holds no setting: write lines such as rate = 500")
    return changes


def parse_line(line: str, in_file: bool = False) -> "tuple[str, Any]":
    """One KEY=VALUE. A file also takes KEY: VALUE or a tab, and a comment after it."""
    places = [line.find(sign) for sign in ("=:" if in_file else "=") if sign in line]
    at = min(places) if places else line.find("\t")
    if at <= 0:
        raise ValueError("%r is no setting: write KEY=VALUE, such as rate=500" % line[:40])
    key = "_".join(line[:at].lower().replace("-", " ").split())
    text = line[at + 1 :].strip()
    if in_file and _unquote(text) == text:
        text = (" " + text).replace("\t", " ").split(" #")[0].strip()
    return key, _parse_value(key, text)


def _is_title(line: str) -> bool:
    """Words alone. With a digit or a switch's word it may be a setting that lacks its sign."""
    last = line.split()[-1].lower()
    return not ("=" in line or ":" in line[:-1] or "\t" in line or last in _WORDS) and not (
        last[-1].isdigit() and len(line.split()) <= 3
    )


def _decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff") or (len(data) > 1 and 0 in (data[0], data[1])):
        low = 1 if data[0] in (0xFE, 0) else 0
        units = (data[at + low] | data[at + 1 - low] << 8 for at in range(0, len(data) - 1, 2))
        return "".join("?" if unit >> 11 == 0x1B else chr(unit) for unit in units if unit != 0xFEFF)
    if data.startswith(b"\xef\xbb\xbf"):
        data = data[3:]
    try:
        return data.decode()
    except UnicodeError:
        return "".join(_WINDOWS[byte - 0x80] if byte >> 5 == 4 else chr(byte) for byte in data)


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in _QUOTES else text


def _parse_value(key: str, text: str) -> "Any":
    if text.lower() == "default":
        return None
    if text.startswith("{") and key not in _FREE_TEXT:
        return json.loads(text)
    if key in PER_CHANNEL or key == "gpio":
        if text.startswith("[") and text.endswith("]"):
            text = text[1:-1]
        inside = _unquote(text)
        if ("," in inside or ";" in inside) and text[0] not in inside:  # one pair around them all
            text = inside
        items = text.replace(";", ",").replace("\t", ",")
        parts = items.split(",") if "," in items else items.split()
        values = [_parse_one(key, part.strip()) for part in parts or [""]]
        return values if len(values) > 1 else values[0]
    return _parse_one(key.partition(".")[0], text)


def _parse_one(name: str, text: str) -> "Any":
    text = _unquote(text)
    if name in _FREE_TEXT:
        return text
    text = text.lower()
    if text in _WORDS:
        return _WORDS[text]
    number = text
    for unit in _UNITS.get(name, ()):
        if number.endswith(unit):
            number = number[: -len(unit)].strip()
    try:
        if number[:2] in ("0x", "0b"):
            return int(number[2:], 16 if number[1] == "x" else 2)
        if number and not number.strip("0123456789.,"):
            return int(number) if number.isdigit() else float(number.replace(",", "."))
    except ValueError:
        pass
    return text
