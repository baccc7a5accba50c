"""The logs that an OpenBCI Cyton writes to its own card: a row of hexadecimal codes a sample."""

import re
from dataclasses import dataclass, field

import numpy as np

from eegcap.recording import Channel, Recording, merge_gaps
from eegcap.sources import cyton
from eegcap.sources.cyton_codes import DEFAULT_GAIN, ZeroRows, step_of
from eegcap.sources.limits import MAX_HEADER_LINES, check_gaps
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile
from eegcap.sources.timing import Evidence
from eegcap.spool import Spool

_HEX = "[0-9A-Fa-f]"
# A counter, 8 or 16 codes, and at times three auxiliary values, which a cut may shorten.
_ROW = re.compile(
    rf"{_HEX}{{2}}((?:,{_HEX}{{6}}){{16}}|(?:,{_HEX}{{6}}){{8}})(,{_HEX}{{0,4}}){{0,3}}"
)
_TIME = re.compile(rf"{_HEX}{{8}}")
# The firmware writes each of these where it means the other.
_STAMP = re.compile(r"%\s*(START|STOP) AT", re.IGNORECASE)
_FOOTER = re.compile(r"%\s*(Total time|SamplingFreq)", re.IGNORECASE)
_STATED_RATE = re.compile(rf"%SamplingFreq:?,*\n+({_HEX}{{1,8}})$", re.IGNORECASE | re.MULTILINE)
_FOOTER_LINES = 12
_SEPARATORS = str.maketrans({";": ",", "\t": ",", "|": ",", '"': None, " ": None})
_CODE_CHARACTERS = 7


@dataclass
class _Log:
    """What the lines between the rows have told so far."""

    stamps: list[int] = field(default_factory=list)  # ms of uptime, since the last row
    expects_time: bool = False
    footer: list[str] = field(default_factory=list)
    damaged: list[int] = field(default_factory=list)  # line numbers, since the last row


def is_cyton_card(text: TextFile) -> bool:
    rows = [line for line in text.head[:MAX_HEADER_LINES] if _ROW.fullmatch(_plain(line))]
    # Six decimal digits would match too, so it takes a letter or one of the board's stamps.
    has_stamp = any(_STAMP.search(line[:40]) for line in text.head[:MAX_HEADER_LINES])
    return bool(rows) and (has_stamp or any(re.search("[A-Fa-f]|,00", row) for row in rows))


def read_cyton_card(text: TextFile, options: Options) -> Recording:
    matches = (_ROW.fullmatch(_plain(line)) for line in text.head[:MAX_HEADER_LINES])
    width = max(len(found[1]) for found in matches if found)
    count = width // _CODE_CHARACTERS
    gains = options.gains(count)
    store, log = _Store(text, count), _Log()
    damaged: list[int] = []
    run_start: tuple[int, list[int]] = (0, [])  # the last run's first row, and the stamps before it
    for index, lines, _ in text.batches():
        for number, line in enumerate(lines, index + 1):
            found = None if log.footer else _ROW.fullmatch(line) or _ROW.fullmatch(_plain(line))
            if not found or len(found[1]) != width:
                _note(log, line, number)
                continue
            if log.stamps or log.damaged:
                store.flush()
                damaged += log.damaged if store.spool.samples else []
                if log.stamps:
                    run_start = store.spool.samples, log.stamps
                    if store.spool.samples:
                        store.evidence.pause((log.stamps[-1] - log.stamps[0]) / 1000)
                log = _Log()
            store.rows.append(found[0][: 2 + width])
        store.flush()
        check_gaps(text.path, max(len(damaged), len(log.damaged)))
        if len(log.footer) >= _FOOTER_LINES:
            break  # the file was made at full size, so older data may follow

    known = _stated_rate(log) or options.rate
    known = known or _timed_rate(store.spool.samples - run_start[0], run_start[1], log.stamps)
    timeline, timing = store.evidence.weigh(known or cyton.CARD_RATE)
    warnings = [*text.warnings, *timing, *store.zeros.warnings()]
    assumed = [f"{cyton.CARD_RATE} SPS (--rate)"] * (not known)
    assumed += [f"gain {DEFAULT_GAIN} (--gain)"] * (not gains)
    if assumed:
        warnings.append(f"A Cyton's log has no settings, so it is read at {' and '.join(assumed)}.")
    if damaged:
        warnings.append(f"{len(damaged)} damaged lines were left out, from line {damaged[0]} on.")
    if log.damaged:
        warnings.append(f"From line {log.damaged[0]} on the file is cut or damaged, and left out.")
    names = zip(cyton.channel_names(count), gains or [DEFAULT_GAIN] * count, strict=True)
    return Recording(
        name=text.path.stem,
        rate=known or cyton.CARD_RATE,
        channels=[Channel.ads1299(name, gain) for name, gain in names],
        samples=timeline.samples,
        load=timeline.spread(store.spool.load),
        has_codes=True,
        gaps=merge_gaps([*timeline.gaps, *timeline.spans_of([(n, 1) for n in store.zeros.rows])]),
        size_bytes=text.size,
        warnings=warnings,
        metadata={"format": "cyton card"},
    )


def _plain(line: str) -> str:
    return line[:400].translate(_SEPARATORS).rstrip(",")


def _note(log: _Log, line: str, number: int) -> None:
    plain = _plain(line)
    if not plain:
        return
    if log.footer or _FOOTER.search(line[:200]):
        log.footer += [plain] * (len(log.footer) < _FOOTER_LINES)
    elif log.expects_time and _TIME.fullmatch(plain):
        log.stamps.append(int(plain, 16))
    elif not plain.startswith("%"):
        log.damaged.append(number)
    log.expects_time = bool(_STAMP.search(line[:40]))


def _stated_rate(log: _Log) -> int | None:
    found = _STATED_RATE.search("\n".join(log.footer))
    return int(found[1], 16) if found and int(found[1], 16) in cyton.RATES else None


def _timed_rate(rows: int, before: list[int], after: list[int]) -> int | None:
    """Older firmware states no rate, but stamps both ends of a run of rows."""
    if not (before and after and after[0] > before[-1]):
        return None
    return cyton.nearest_rate(1000 * rows / (after[0] - before[-1]), cyton.RATES)


class _Store:
    """Turns `rows` of text into codes, many at a time."""

    def __init__(self, text: TextFile, channels: int) -> None:
        self.rows: list[str] = []
        self.spool = Spool(channels, np.int32)
        self.evidence = Evidence(text.path, cyton.LAPS)
        self.zeros = ZeroRows()

    def flush(self) -> None:
        if not self.rows:
            return
        data = np.frombuffer(bytes.fromhex("".join(self.rows).replace(",", "")), np.uint8)
        data = data.reshape(len(self.rows), -1)
        parts = data[:, 1:].reshape(len(data), -1, 3).astype(np.int32)
        codes = ((parts[..., 0] << 24 | parts[..., 1] << 16 | parts[..., 2] << 8) >> 8).T
        self.spool.append(codes)
        microvolts = codes * step_of(DEFAULT_GAIN)
        self.evidence.add(microvolts, data[:, 0].astype(np.float64))
        self.zeros.add(microvolts)
        self.rows.clear()
