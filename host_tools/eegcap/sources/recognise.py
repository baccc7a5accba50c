"""Tell what a file holds from its content, and hand it to that format's reader."""

from collections.abc import Callable
from pathlib import Path

from eegcap import log
from eegcap.errors import EegcapError
from eegcap.log.scan import is_log
from eegcap.recording import Recording
from eegcap.sources import brainflow, cyton_card, edf, fif, matlab, openbci, physionet, table
from eegcap.sources.edf_header import is_edf
from eegcap.sources.grid import find_grid
from eegcap.sources.limits import MAX_HEADER_LINES
from eegcap.sources.matlab_file import is_matlab
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile, looks_like_text
from eegcap_fw.log_format import FILE_SUFFIX

Reader = Callable[[], list[Recording]]

_HEAD_BYTES = 1 << 16  # far enough to see past a log's damaged first blocks
_WRAPPERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"XDF:": "an XDF file: convert it to FIF or EDF, with MNELAB for one",
    b"Brain Vision": "a BrainVision header: convert the recording to FIF with MNE",
    b"version https://git-lfs": "only a Git LFS pointer: fetch the file with `git lfs pull`",
}


def read_file(path: Path, options: Options) -> list[Recording]:
    if reader := find_reader(path, options, tables=True):
        return reader()
    if header := physionet.header_beside(path):
        return [physionet.read_wfdb(TextFile(header, options), options)]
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
        "or an OpenBCI, BrainFlow, EDF, BDF, FIF, WFDB, MATLAB or CSV file "
        "(for a damaged card, try `eegcap recover`)"
    )


def find_reader(path: Path, options: Options, *, tables: bool) -> Reader | None:
    """None for a file of no known format. Any text with numbers may pass for a plain table."""
    head = read_head(path)
    if is_edf(head):
        return lambda: edf.read_edf(path, options)
    if fif.is_fif(head):
        return lambda: [fif.read_fif(path, options)]
    if is_matlab(head):
        return lambda: matlab.read_matlab(path, options)
    if is_log(head):
        return lambda: log.read_logs(path, options.progress)
    if head.startswith(tuple(_WRAPPERS)) or not looks_like_text(head):
        return None
    if path.suffix.lower() in physionet.PART_SUFFIXES and physionet.header_beside(path):
        return None  # signal bytes can look like text
    return _text_reader(TextFile(path, options), options, tables)


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _text_reader(text: TextFile, options: Options, tables: bool) -> Reader | None:
    if physionet.is_header(text) or text.path.suffix == ".hea":
        return lambda: [physionet.read_wfdb(text, options)]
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
