"""From log files to Recordings."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from eegcap.errors import EegcapError
from eegcap.log import coding
from eegcap.log.blocks import Header, NewerLog
from eegcap.log.parts import Part, parts_of, work_for_notes
from eegcap.log.scan import LogFile, Scan, cannot_read, is_log, scan_file
from eegcap.log.timeline import join
from eegcap.output import Progress, no_progress
from eegcap.recording import Recording
from eegcap_fw import log_format as fmt

Source = LogFile | str | os.PathLike[str]


def read_logs(
    sources: Source | Iterable[Source], progress: Progress = no_progress
) -> list[Recording]:
    """The recordings in some log files, in the order met. There is at least one.

    Files of one recording are joined. This checks every block and reads the events; samples
    load on demand. A file with nothing to read is an error only if all are.
    """
    if isinstance(sources, LogFile | str | os.PathLike):
        sources = [sources]
    files = [_as_file(source) for source in sources]
    total, done = sum(file.size for file in files), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(done, max(done, total))

    scans: list[tuple[LogFile, Scan]] = []
    problems: list[EegcapError] = []
    for number, file in enumerate(files):
        with _noting(problems, file):
            scan = scan_file(file, number, advance)
            if not scan.recordings:
                raise _why_unreadable(file, scan)
            scans.append((file, scan))
    work = [work_for_notes(*each) for _, scan in scans for each in scan.recordings.items()]
    coding.ENGINE.expect(sum(work))
    parts: dict[Header, list[Part]] = {}
    for file, scan in scans:
        with _noting(problems, file):
            for part in parts_of(file, scan):
                parts.setdefault(part.header, []).append(part)
            if scan.newer_version:
                raise NewerLog(scan.newer_version, f"part of {file.name}")
    if not parts:
        raise problems[0] if problems else EegcapError("no log file was given: name at least one")
    recordings = [join(files, each) for each in parts.values()]
    skipped = [f"{problem}." for problem in problems]
    return [replace(each, warnings=[*each.warnings, *skipped]) for each in recordings]


@contextmanager
def _noting(problems: list[EegcapError], file: LogFile) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        problems.append(cannot_read(file.name, error))
    except EegcapError as error:
        problems.append(error)


def _as_file(source: Source) -> LogFile:
    try:
        return source if isinstance(source, LogFile) else LogFile.at(source)
    except OSError as error:
        raise cannot_read(str(source), error) from error


def _why_unreadable(file: LogFile, scan: Scan) -> EegcapError:
    if scan.newer_version:
        return NewerLog(scan.newer_version, file.name)
    if not scan.size:
        return EegcapError(
            f"{file.name} is empty: if the cap did record, try `eegcap recover` on the card"
        )
    with file.open() as stream:
        head = stream.read(fmt.CHANNELS_AT)
    if not is_log(head):
        return EegcapError(f"{file.name} is not an eegcap log: choose a file such as CAP00001.EEG")
    if head[fmt.VERSION_AT :] > bytes([fmt.VERSION]):  # whose blocks may be framed differently
        return NewerLog(head[fmt.VERSION_AT], file.name)
    return EegcapError(
        f"{file.name} holds no intact block: copy it again, or try `eegcap recover` on the card"
    )
