"""A page: settings as people type them, in the card's file or as KEY=VALUE on the command line."""

import io
import json

from .settings_names import PER_CHANNEL

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

MAX_FILE_BYTES = 8192

_FREE_TEXT = ("subject", "reference_site", "names")
_WHOLE_NUMBERS = ("rate", "impedance", "file_megabytes", "lead_off_na")
_QUOTES = ('""', "''", "\u201c\u201d", "\u2018\u2019", "\u201e\u201c")
_WORDS = {"on": True, "yes": True, "true": True, "off": False, "no": False, "false": False}
_UNITS = {
    "rate": ("sps", "hz"),
    "battery_stop_volts": ("v",),
    "impedance": ("s",),
    "file_megabytes": ("mb",),
}
# Windows-1252 from 0x80 to 0x9F. The rest of it is the first 256 characters of Unicode.
_WINDOWS = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ"


def parse_file(data: bytes) -> "dict[str, Any]":
    """Changes for `settings.merge`. Raises ValueError, naming the line."""
    return parse_stream(io.BytesIO(data))


def parse_stream(file: "Any") -> "dict[str, Any]":
    """The same, a line at a time: a board's heap may not hold the file."""
    if file.seek(0, 2) > MAX_FILE_BYTES:
        raise ValueError("it is over %d bytes: keep only the settings" % MAX_FILE_BYTES)
    changes: dict[str, Any] = {}
    titles = seen = 0
    lines = _lines(file)
    for number, line in enumerate(lines):
        line = line.strip()
        if not seen and line.startswith("{"):
            for more in lines:
                line += more.strip()
            try:
                return json.loads(line)
            except (ValueError, RuntimeError):
                raise ValueError("it is neither JSON nor plain text: save it as plain text")
        seen += len(line)
        line = "" if line.startswith(";") else line.strip(" \t;,")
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
        text = _without_comment(text, key.partition(".")[0] in _FREE_TEXT)
    return key, _parse_value(key, text)


def _without_comment(text: str, free: bool) -> str:
    """In free text, "#3" and "# 3" are part of it, and "# a note" is not."""
    text = " " + text.replace("\t", " ")
    start = 0
    for pair in _QUOTES:
        if text[1:2] == pair[0]:
            start = max(start, text.find(pair[1], 2))
    at = text.find(" #", start)
    while at >= 0 and free and not start:
        rest = text[at + 2 :]
        if rest[:1] in " #" and not rest.strip()[:1].isdigit():
            break
        at = text.find(" #", at + 1)
    return (text if at < 0 else text[:at]).strip()


def _is_title(line: str) -> bool:
    """Words alone. With a digit or a switch's word it may be a setting that lacks its sign."""
    last = line.split()[-1].lower()
    return not ("=" in line or ":" in line[:-1] or "\t" in line or last in _WORDS) and not (
        last[-1].isdigit() and len(line.split()) <= 3
    )


def _lines(file: "Any") -> "Iterator[str]":
    """Of UTF-8, UTF-16 or Windows-1252, with any line ends."""
    file.seek(0)
    head = file.read(3)
    wide = head[:2] in (b"\xff\xfe", b"\xfe\xff") or (len(head) > 1 and 0 in (head[0], head[1]))
    low = 1 if wide and head[0] in (0xFE, 0) else 0
    file.seek(3 if head == b"\xef\xbb\xbf" else 0)
    piece, line, last = bytearray(1 + wide), bytearray(), 0
    while file.readinto(piece) == len(piece):
        unit = piece[low] | piece[1 - low] << 8 if wide else piece[0]
        if unit == 13 or (unit == 10 and last != 13):
            yield _decode(line)
            line = bytearray()
        elif wide and unit > 127:
            line.extend(
                b"" if unit == 0xFEFF else b"?" if unit >> 11 == 0x1B else chr(unit).encode()
            )
        elif unit not in (10, 0x1A):
            line.append(unit)
        last = unit
    yield _decode(line)


def _decode(line: bytearray) -> str:
    try:
        text = str(line, "utf-8")
    except UnicodeError:
        text = "".join(_WINDOWS[byte - 0x80] if byte >> 5 == 4 else chr(byte) for byte in line)
    return text.replace("\xa0", " ")


def _unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] + text[-1] in _QUOTES else text


def _parse_value(key: str, text: str) -> "Any":
    if text.lower() == "default":
        return None
    if text.startswith("{") and key not in _FREE_TEXT:
        return json.loads(text)
    if key in PER_CHANNEL.split() or key == "gpio":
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
    whole = name in _WHOLE_NUMBERS
    scale = 1000 if whole and number.endswith("k") else 1
    if scale > 1:
        number = number[:-1].strip()
    elif whole and len(number) > 4 and number[-4] in ",. '\u2019\u202f" and number[0] != "0":
        if len(number) < 7 and number[-3:].isdigit():  # thousands, as any country marks them
            number = number[:-4] + number[-3:]
    try:
        if number[:2] in ("0x", "0b"):
            return int(number[2:], 16 if number[1] == "x" else 2)
        if number and not number.strip("0123456789.,"):
            value = scale * (int(number) if number.isdigit() else float(number.replace(",", ".")))
            return int(value) if whole and value == int(value) else value
    except (ValueError, OverflowError):
        pass
    return text
