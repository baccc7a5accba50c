"""Tell what a file holds from its content, and hand it to that format's reader."""

from collections.abc import Callable
from pathlib import Path

from eegcap import log
from eegcap.errors import EegcapError
from eegcap.log.scan import is_log
from eegcap.recording import Recording
from eegcap.sources import (
    brainflow,
    brainvision,
    cyton_card,
    edf,
    eeglab,
    fif,
    matlab,
    openbci,
    physionet,
    table,
    xdf,
)
from eegcap.sources.edf_header import is_edf
from eegcap.sources.grid import find_grid
from eegcap.sources.limits import MAX_HEADER_LINES
from eegcap.sources.matlab_file import is_hdf5, is_matlab
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile, looks_like_text
from eegcap.sources.unpacked import is_gzip, read_unpacked, unpacked_head
from eegcap_fw.log_format import FILE_SUFFIX

Reader = Callable[[], list[Recording]]

_HEAD_BYTES = 1 << 16  # far enough to see past a log's damaged first blocks
_WRAPPERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip, and damaged or packed twice: unpack it first",
    b"Brain Vision": "a part of a BrainVision recording: name its .vhdr file",
    b"version https://git-lfs": "only a Git LFS pointer: fetch the file with `git lfs pull`",
}


def read_file(path: Path, options: Options) -> list[Recording]:
    if reader := find_reader(path, options, tables=True):
        return reader()
    if header := _header_beside(path):
        return read_file(header, options)
    if header := physionet.header_beside(path):
        return physionet.read_wfdb(TextFile(header, options), options)
    if path.suffix.upper() == FILE_SUFFIX:
        return log.read_logs(path, options.progress)  # it looks further in, or says why not
    head = read_head(path)
    if not head.strip():
        raise EegcapError(f"{path.name} is empty: choose another file")
    for start, problem in _WRAPPERS.items():
        if head.startswith(start):
            raise EegcapError(f"{path.name} is {problem}")
    if looks_like_text(head):
        raise EegcapError(
            f"{path.name} is text with no table of numbers in its first {MAX_HEADER_LINES} lines: "
            "choose a recording"
        )
    raise EegcapError(
        f"{path.name} is not a recording in a format that eegcap reads: choose a log, a card, "
        "or an OpenBCI, BrainFlow, EDF, BDF, FIF, XDF, BrainVision, EEGLAB, WFDB, MATLAB or CSV "
        "file (for a damaged card, try `eegcap recover`)"
    )


def find_reader(path: Path, options: Options, *, tables: bool) -> Reader | None:
    """None for a file of no known format. Any text with numbers may pass for a plain table."""
    head = read_head(path)
    if is_edf(head):
        return lambda: edf.read_edf(path, options)
    if fif.is_fif(head):
        return lambda: [fif.read_fif(path, options)]
    if xdf.is_xdf(head):
        return lambda: xdf.read_xdf(path, options)
    if brainvision.is_header(head):
        return lambda: [brainvision.read_brainvision(path, options)]
    if is_matlab(head) and is_hdf5(head) and path.suffix == eeglab.HEADER_SUFFIX:
        return lambda: [eeglab.read_eeglab(path, options)]
    if is_matlab(head):
        return lambda: matlab.read_matlab(path, options)
    if is_log(head):
        return lambda: log.read_logs(path, options.progress)
    if is_gzip(head) and _is_worth_unpacking(unpacked_head(head), tables):
        return lambda: read_unpacked(path, lambda copy: read_file(copy, options))
    if head.startswith(tuple(_WRAPPERS)) or not looks_like_text(head) or _header_beside(path):
        return None
    if path.suffix.lower() in physionet.PART_SUFFIXES and physionet.header_beside(path):
        return None  # signal bytes can look like text
    return _text_reader(TextFile(path, options), options, tables)


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _is_worth_unpacking(head: bytes, tables: bool) -> bool:
    is_known = is_edf(head) or fif.is_fif(head) or xdf.is_xdf(head)
    return is_known or (tables and bool(head) and not is_gzip(head))


def _header_beside(path: Path) -> Path | None:
    """The BrainVision or EEGLAB header that this file belongs to."""
    for kind in (brainvision, eeglab):
        if path.suffix.lower() in kind.PART_SUFFIXES:
            header = path.with_suffix(kind.HEADER_SUFFIX)
            return header if header.is_file() else None
    return None


def _text_reader(text: TextFile, options: Options, tables: bool) -> Reader | None:
    if physionet.is_header(text) or text.path.suffix == ".hea":
        return lambda: physionet.read_wfdb(text, options)
    if options.columns is None and openbci.is_openbci(text):
        return lambda: [openbci.read_openbci(text, options)]
    if cyton_card.is_cyton_card(text):
        return lambda: [cyton_card.read_cyton_card(text, options)]
    grid = find_grid(text, options.decimal) if tables else None
    if grid is None:
        return None
    if options.columns is None and (time := brainflow.time_column(grid)):
        return lambda: [brainflow.read_brainflow(text, grid, time, options)]
    return lambda: [table.read_table(text, grid, options)]
