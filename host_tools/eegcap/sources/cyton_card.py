"""The logs that an OpenBCI Cyton writes to its own card: a row of hexadecimal codes a sample."""

import re
from dataclasses import dataclass, field

import numpy as np

from eegcap.recording import Channel, Recording
from eegcap.sources import cyton
from eegcap.sources.counter import Counter
from eegcap.sources.limits import MAX_GAP_SECONDS, MAX_HEADER_LINES, check_gaps
from eegcap.sources.options import Options
from eegcap.sources.text import TextFile
from eegcap.sources.timeline import Timeline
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
_SEPARATORS = str.maketrans({";": ",", "\t": ",", "|": ",", '"': None, " ": None})
_CODE_CHARACTERS = 7


@dataclass
class _Log:
    """What the lines between the rows have told so far."""

    stamps: list[int] = field(default_factory=list)  # ms of uptime, since the last row
    expects_time: bool = False
    ended: bool = False
    damaged: list[int] = field(default_factory=list)  # line numbers, since the last row


def is_cyton_card(text: TextFile) -> bool:
    rows = [line for line in text.head[:MAX_HEADER_LINES] if _ROW.fullmatch(_plain(line))]
    # Six decimal digits would match too, so it takes a letter or one of the board's stamps.
    has_stamp = any(_STAMP.search(line[:40]) for line in text.head[:MAX_HEADER_LINES])
    return bool(rows) and (has_stamp or any(re.search("[A-Fa-f]|,00", row) for row in rows))


def read_cyton_card(text: TextFile, options: Options) -> Recording:
    rate, gain = options.rate or cyton.CARD_RATE, options.gain or cyton.DEFAULT_GAIN
    matches = (_ROW.fullmatch(_plain(line)) for line in text.head[:MAX_HEADER_LINES])
    width = max(len(found[1]) for found in matches if found)
    count = width // _CODE_CHARACTERS
    spool, counter, log = Spool(count, np.int32), Counter(rate), _Log()
    damaged: list[int] = []
    pauses = 0
    for index, lines, _ in text.batches():
        rows: list[str] = []
        for number, line in enumerate(lines, index + 1):
            found = _ROW.fullmatch(line) or _ROW.fullmatch(_plain(line))
            if not found or len(found[1]) != width:
                _note(log, line, number)
                if log.ended:
                    break
                continue
            if log.stamps or log.damaged:
                if spool.samples or rows:
                    damaged += log.damaged
                    if log.stamps:
                        _store(rows, spool, counter)
                        counter.pause(_pause_samples(log.stamps, rate))
                        pauses += 1
                log = _Log()
            rows.append(found[0][: 2 + width])
        _store(rows, spool, counter)
        check_gaps(text.path, max(len(counter.skips), len(damaged), len(log.damaged)))
        if log.ended:
            break  # the file was made at full size, so older data may follow

    warnings = [*text.warnings, *counter.warnings()]
    assumed = [f"{cyton.CARD_RATE} SPS (--rate)"] * (not options.rate)
    assumed += [f"gain {cyton.DEFAULT_GAIN} (--gain)"] * (not options.gain)
    if assumed:
        warnings.append(f"A Cyton's log has no settings, so it is read at {' and '.join(assumed)}.")
    if pauses:
        warnings.append(f"The board was paused {pauses} times: its clock gives those gaps' length.")
    if damaged:
        warnings.append(f"{len(damaged)} damaged lines were left out, from line {damaged[0]} on.")
    if log.damaged:
        warnings.append(f"From line {log.damaged[0]} on the file is cut or damaged, and left out.")
    timeline = Timeline(spool.samples, counter.skips)
    return Recording(
        name=text.path.stem,
        rate=rate,
        channels=[Channel.ads1299(name, gain) for name in cyton.channel_names(count)],
        samples=timeline.samples,
        load=timeline.spread(spool.load),
        has_codes=True,
        gaps=timeline.gaps,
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
    if _FOOTER.search(line[:200]):
        log.ended = True
    elif log.expects_time and _TIME.fullmatch(plain):
        log.stamps.append(int(plain, 16))
    elif not plain.startswith("%"):
        log.damaged.append(number)
    log.expects_time = bool(_STAMP.search(line[:40]))


def _pause_samples(stamps: list[int], rate: float) -> int:
    seconds = (stamps[-1] - stamps[0]) / 1000
    return round(seconds * rate) if 0 < seconds < MAX_GAP_SECONDS else 0


def _store(rows: list[str], spool: Spool, counter: Counter) -> None:
    if not rows:
        return
    data = np.frombuffer(bytes.fromhex("".join(rows).replace(",", "")), np.uint8)
    data = data.reshape(len(rows), -1)
    parts = data[:, 1:].reshape(len(rows), -1, 3).astype(np.int32)
    spool.append(((parts[..., 0] << 24 | parts[..., 1] << 16 | parts[..., 2] << 8) >> 8).T)
    counter.add(data[:, 0].astype(np.float64))
    rows.clear()
