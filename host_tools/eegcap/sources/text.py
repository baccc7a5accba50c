"""The one place where bytes become lines of text, however the file was saved."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.sources.limits import MAX_HEADER_CHARACTERS, MAX_LINE_CHARACTERS
from eegcap.sources.options import Options

_BATCH_CHARACTERS = 1 << 20
_SNIFF_BYTES = 4096
_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_END_OF_TEXT = "\x00\x1a\xff"  # what unwritten sectors and old editors leave after the last line


def decode(data: bytes) -> str:
    """A field of a binary file: UTF-8 where it is that, else Windows-1252."""
    return data.decode("utf-8", "surrogateescape").translate(_WESTERN)


class TextFile:
    """Lines without their endings. `head` is the first of them, for recognising the format."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.size = path.stat().st_size
        self.warnings: list[str] = []
        self._options = options
        with path.open("rb") as file:
            self._encoding, self._certain = _encoding(file.read(_SNIFF_BYTES), options.encoding)
        self.head: list[str] = []
        held = 0
        for lines, _ in self._batches():
            self.head += lines
            held += sum(map(len, lines)) + len(lines)
            if held >= MAX_HEADER_CHARACTERS:
                break

    def batches(self, first: int = 0) -> Iterator[tuple[int, list[str], bool]]:
        """(index of the first line, lines, whether they ended), from line index `first`.

        A last line that has no ending comes in a batch of its own: it may have been cut.
        """
        index = 0
        for lines, ended in self._batches():
            if index + len(lines) > first:
                skipped = max(first - index, 0)
                yield index + skipped, lines[skipped:], ended
            index += len(lines)

    def error(self, index: int, problem: str, remedy: str) -> EegcapError:
        return EegcapError(f"{self.path.name}, line {index + 1}: {problem}: {remedy}")

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _batches(self) -> Iterator[tuple[list[str], bool]]:
        errors = "replace" if self._certain else "surrogateescape"
        with (
            self.path.open("rb") as file,
            io.TextIOWrapper(file, self._encoding, errors, newline=None) as stream,
        ):
            rest, index = "", 0
            while piece := self._read(stream):
                *lines, rest = (rest + piece).split("\n")
                rest = rest.rstrip(_END_OF_TEXT) + "\x00" * rest.endswith(tuple(_END_OF_TEXT))
                self._check_lengths([*lines, rest], index)
                index += len(lines)
                self._options.progress(file.tell(), self.size)
                if lines:
                    yield lines, True
            if rest := rest.rstrip(_END_OF_TEXT):
                yield [rest], False

    def _read(self, stream: io.TextIOWrapper) -> str:
        try:
            piece = stream.read(_BATCH_CHARACTERS)
        except UnicodeError:
            raise EegcapError(
                f"{self.path.name} is not {self._encoding} text: pass another --encoding"
            ) from None
        if piece.isascii():
            return piece
        if not self._certain and (western := piece.translate(_WESTERN)) != piece:
            if not western.rstrip(_END_OF_TEXT).replace("µ", "").isascii():
                self.warn(
                    "The file is not UTF-8, so it was read as Windows-1252. "
                    "If names or markers look wrong, pass --encoding."
                )
            piece = western
        elif "\ufffd" in piece:
            self.warn(f"Some bytes are not {self._encoding} and read as \ufffd: check --encoding.")
        return piece.replace("\ufeff", "") or " "

    def _check_lengths(self, lines: list[str], index: int) -> None:
        longest = max(lines, key=len)
        if len(longest) > MAX_LINE_CHARACTERS:
            raise self.error(
                index + lines.index(longest),
                f"it is longer than {MAX_LINE_CHARACTERS} characters",
                "eegcap reads tables with one sample a line",
            )


def looks_like_text(head: bytes) -> bool:
    encoding, _ = _encoding(head[:_SNIFF_BYTES], None)
    text = head[:_SNIFF_BYTES].decode(encoding, "replace").rstrip(_END_OF_TEXT)
    return bool(text) and not any(each < " " and each not in "\t\n\r\f" for each in text[:256])


def _encoding(head: bytes, given: str | None) -> tuple[str, bool]:
    """The encoding, and whether the file or the user said so."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name, True
    if given:
        return given, True
    # UTF-16 without a mark: digits and Latin letters have a zero byte on one side.
    head = head.rstrip(b"\x00")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), True
    return "utf-8", False
