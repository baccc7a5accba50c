"""From log files to Recordings."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.log import coding
from eegcap.log.assembly import assemble
from eegcap.log.blocks import Header, NewerLog
from eegcap.log.parts import Part, parts_of, work_for_notes
from eegcap.log.scan import LogFile, Scan, cannot_read, is_log, scan_file
from eegcap.log.siblings import files_beside, peek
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
    parts, problems = _read_parts(files, 0, progress)
    return _recordings(files, files, parts, problems)


def read_whole(path: Path, progress: Progress = no_progress) -> list[Recording]:
    """The recordings in one file, each with its other files from the same folder.

    Those hold other stretches of the log. So a second copy of this file is none of them, and
    nor is what `record` saved, which states its own span.
    """
    named, beside = _as_file(path), files_beside(path)
    own, problems = _read_parts([named], 0, progress)
    taken = {
        part.header.recording_id: _sectors(part)
        for part in own
        if len(part.blocks) and not part.find("span")
    }

    def may_belong(file: LogFile) -> bool:
        heads = [head for head in peek(file) if head.recording_id in taken]
        return bool(heads) and heads[0].sector not in taken[heads[0].recording_id]

    def belongs(part: Part) -> bool:
        mine = taken.get(part.header.recording_id)
        if mine is None or not len(part.blocks) or part.find("span"):
            return False
        apart = _sectors(part).stop <= mine.start or mine.stop <= _sectors(part).start
        return apart and any(part.header == each.header for each in own)

    others = list(filter(may_belong, beside)) if taken else []
    found, more_problems = _read_parts(others, 1, progress)
    parts = own + list(filter(belongs, found))
    return _recordings([named, *others], [named, *beside], parts, problems + more_problems)


def _sectors(part: Part) -> range:
    return range(int(part.blocks["sector"].min()), int(part.blocks["sector"].max()) + 1)


def _read_parts(
    files: Sequence[LogFile], first_number: int, progress: Progress
) -> tuple[list[Part], list[EegcapError]]:
    total, done = sum(file.size for file in files), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(done, max(done, total))

    scans: list[tuple[LogFile, Scan]] = []
    problems: list[EegcapError] = []
    for number, file in enumerate(files, first_number):
        with _noting(problems, file):
            scan = scan_file(file, number, advance)
            if not scan.recordings:
                raise _why_unreadable(file, scan)
            scans.append((file, scan))
    coding.ENGINE.expect(
        sum(work_for_notes(*each) for _, scan in scans for each in scan.recordings.items())
    )
    parts: list[Part] = []
    for file, scan in scans:
        with _noting(problems, file):
            parts += parts_of(file, scan)
            if scan.newer_version:
                raise NewerLog(scan.newer_version, f"part of {file.name}")
    return parts, problems


def _recordings(
    files: Sequence[LogFile],
    around: Sequence[LogFile],
    parts: Sequence[Part],
    problems: Sequence[EegcapError],
) -> list[Recording]:
    if not parts:
        raise problems[0] if problems else EegcapError("no log file was given: name at least one")
    grouped: dict[Header, list[Part]] = {}
    for part in parts:
        grouped.setdefault(part.header, []).append(part)
    recordings = [assemble(files, each, around) for each in grouped.values()]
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
