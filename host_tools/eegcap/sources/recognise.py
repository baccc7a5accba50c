"""Tell what a path holds from its content, and hand it to that format's reader."""

from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.recording import Recording
from eegcap.sources import edf, edf_header, openbci
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile, looks_like_text

_HEAD_BYTES = 4096


def read_path(path: Path, options: Options) -> list[Recording]:
    if not path.exists():
        raise EegcapError(f"{path} does not exist: check the path")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if edf_header.is_edf(head):
        return edf.read_edf(path, options)
    if looks_like_text(head) and openbci.is_openbci(text := TextFile(path, options)):
        return [openbci.read_openbci(text, options)]
    raise EegcapError(f"{path.name} is not a recording that eegcap knows: choose another file")
