"""Cut the trials out of recordings, and account for each cue that gives none."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from eegcap.bci import names
from eegcap.bci.features import LEAD_SECONDS, Array, Indices
from eegcap.bci.model import HIGHEST_RATE, LONGEST_TRIAL_SECONDS, LOWEST_RATE
from eegcap.check.meter import carrier_spans
from eegcap.errors import EegcapError, require_range
from eegcap.recording import Channel, Event, Recording

SHORTEST_TRIAL_SECONDS = 0.5
PAPER_TRIAL_SECONDS = 1.0
LONGEST_AUTOMATIC_SECONDS = 4.0
FEWEST_PER_CLASS = 5
FAULTS = {
    "gap": "touched a gap",
    "railed": "had a railed channel",
    "flat": "had a flat channel",
    "edge": "ran past an end of the recording",
    "interrupted": "had a pause or an abort",
}
PAUSE_MARKER, ABORT_MARKER = "bci pause", "bci abort"


class Fault(NamedTuple):
    """Why a trial can't be used: a key of FAULTS, and the channels to blame."""

    kind: str
    channels: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Trials:
    """The usable trials in order of time. Each starts `lead` seconds before its cue."""

    microvolts: Array = field(repr=False)  # (trials, channels, samples)
    labels: Indices  # into `classes`
    runs: Indices  # into `run_names`
    times: Array  # of each cue, in seconds from the start of its recording
    classes: tuple[str, str]
    channels: tuple[str, ...]
    run_names: tuple[str, ...]
    rate: float
    seconds: float  # from the cue to the end of a trial
    lead: float = LEAD_SECONDS
    period: float  # the usual time from one cue to the next
    dropped: dict[str, int]  # by the keys of FAULTS
    # Unused channels near the eyes, in the same layout: they witness eye movement.
    eye_channels: tuple[str, ...]
    eye_microvolts: Array = field(repr=False)
    synthetic: bool
    warnings: tuple[str, ...]

    @property
    def counts(self) -> list[int]:
        """How many trials each class has."""
        return np.bincount(self.labels, minlength=2).tolist()

    @property
    def summary(self) -> str:
        """The trials that were kept and those that weren't, in words."""
        kept = " and ".join(
            f"{n} {name}" for n, name in zip(self.counts, self.classes, strict=True)
        )
        reasons = [f"{count} {FAULTS[kind]}" for kind, count in self.dropped.items() if count]
        dropped = f"Dropped: {', '.join(reasons)}." if reasons else "None was dropped."
        return f"{kept} trials of {self.seconds:g} s. {dropped}"

    def shuffled(self, seed: int) -> Trials:
        """The same trials with each run's labels in random order: a control for any method."""
        require_range("the seed", seed, 0, 2**63)
        order = np.lexsort((np.random.default_rng(seed).random(len(self.runs)), self.runs))
        warning = "The labels were shuffled, as a control: the accuracy should be at chance."
        return replace(self, labels=self.labels[order], warnings=(warning, *self.warnings))


def find_fault(microvolts: Array, channels: Sequence[Channel]) -> Fault | None:
    """What spoils one trial (channels, samples), if anything. Live decisions ask the same."""
    if not np.isfinite(microvolts).all():
        return Fault("gap")
    rows = list(zip(channels, microvolts, strict=True))
    if railed := tuple(channel.name for channel, values in rows if _is_railed(values, channel)):
        return Fault("railed", railed)
    if flat := tuple(channel.name for channel, values in rows if values.min() == values.max()):
        return Fault("flat", flat)
    return None


def _is_railed(microvolts: Array, channel: Channel) -> bool:
    if channel.rails is None:
        return False
    codes = (microvolts - channel.offset) / channel.scale
    touches = np.count_nonzero((codes < channel.rails[0] + 0.5) | (codes > channel.rails[1] - 0.5))
    # Many EDF writers fit the range to the data, so that its two extremes lie on the rails.
    return bool(touches > (0 if channel.gain else 2))


def cut_trials(
    recordings: Sequence[Recording],
    classes: Sequence[str],
    *,
    channels: Sequence[str] | None = None,
    seconds: float | None = None,
    resample: float | None = None,
) -> Trials:
    """One trial for each marker that names one of two classes. Each recording is a run.

    `channels` defaults to all EEG channels, and `seconds` to how long the cues last.
    """
    pair = _find_classes(recordings, classes)
    runs = [(each, [cue for cue in each.markers if cue.text in pair]) for each in recordings]
    warnings = [f"{each.name} has no such cues and is left out." for each, cues in runs if not cues]
    runs = [(each, cues) for each, cues in runs if cues]
    used = [each for each, _ in runs]
    if len(subjects := {str(each.metadata.get("subject") or "") for each in used} - {""}) > 1:
        warnings.append(
            f"The recordings are of different subjects ({names.listing(sorted(subjects))}), "
            "but a model suits one person."
        )
    warnings += [
        f"{each.name} has cues during impedance measurement, whose tone can swamp the beta band."
        for each, cues in runs
        if any(a <= cue.sample < b for a, b in carrier_spans(each) for cue in cues)
    ]
    rate = _common_rate(used, resample)
    chosen = _choose_channels(used, channels)
    witnesses = _eye_witnesses(used, chosen)
    seconds = _trial_seconds(runs) if seconds is None else seconds
    if not SHORTEST_TRIAL_SECONDS <= seconds <= LONGEST_TRIAL_SECONDS:
        raise EegcapError(
            f"trials of {seconds:g} s can't be used: pass --trial-seconds between "
            f"{SHORTEST_TRIAL_SECONDS:g} and {LONGEST_TRIAL_SECONDS:g}"
        )

    kept: list[tuple[int, int, float]] = []
    signals: list[Array] = []
    faults: list[Fault] = []
    for run, (recording, cues) in enumerate(runs):
        rows: list[Any] = [names.find(name, recording.channel_names) for name in chosen + witnesses]
        judged = [recording.channels[row] for row in rows[: len(chosen)]]
        before, after = round(LEAD_SECONDS * recording.rate), round(seconds * recording.rate)
        stops = [m.sample for m in recording.markers if m.text in (PAUSE_MARKER, ABORT_MARKER)]
        for cue in cues:
            if any(cue.sample <= stop < cue.sample + after for stop in stops):
                faults.append(Fault("interrupted"))
                continue
            if cue.sample < before or cue.sample + after > recording.samples:
                faults.append(Fault("edge"))
                continue
            values = recording.microvolts(cue.sample - before, cue.sample + after)[rows]
            if fault := find_fault(values[: len(chosen)], judged):
                faults.append(fault)
                continue
            signals.append(_at_rate(values, recording.rate, rate, seconds))
            kept.append((pair.index(cue.text), run, cue.sample / recording.rate))
    _require_enough([label for label, _, _ in kept], pair, faults, used)
    _refuse_repeats(signals, [used[run].name for _, run, _ in kept])

    labels, run_numbers, times = np.array(kept).T
    microvolts = np.array(signals)
    spacings = np.concatenate([np.diff([cue.sample for cue in c]) / r.rate for r, c in runs])
    return Trials(
        microvolts=microvolts[:, : len(chosen)],
        labels=labels.astype(np.intp),
        runs=run_numbers.astype(np.intp),
        times=times,
        classes=pair,
        channels=tuple(name.strip(". ") for name in chosen),
        run_names=tuple(each.name for each in used),
        rate=rate,
        seconds=seconds,
        period=max(float(np.median(spacings)), seconds) if len(spacings) else seconds,
        dropped={kind: sum(fault.kind == kind for fault in faults) for kind in FAULTS},
        eye_channels=tuple(name.strip(". ") for name in witnesses),
        eye_microvolts=np.nan_to_num(microvolts[:, len(chosen) :]),
        synthetic=any(map(_is_synthetic, used)),
        warnings=(*warnings, *(f"{each.name}: {text}" for each in used for text in each.warnings)),
    )


def _is_synthetic(recording: Recording) -> bool:
    # Not every file format keeps metadata, so generated recordings carry a marker too.
    return bool(recording.metadata.get("synthetic")) or any(
        event.text.casefold().startswith("synthetic") for event in recording.events
    )


def _holdings(recordings: Sequence[Recording]) -> str:
    counts = Counter(marker.text for each in recordings for marker in each.markers)
    subject = f"{recordings[0].name} holds" if len(recordings) == 1 else "the recordings hold"
    listed = names.listing(f"{text} ({count})" for text, count in counts.most_common())
    return f"{subject} the markers {listed}" if counts else f"{subject} no markers"


def _find_classes(recordings: Sequence[Recording], classes: Sequence[str]) -> tuple[str, str]:
    if not recordings:
        raise EegcapError("there is no recording to train on: name at least one")
    texts = list(dict.fromkeys(marker.text for each in recordings for marker in each.markers))
    remedy = "pass two of them, as --classes A,B"
    if len(texts) < 2:
        remedy = "record cues of two classes, with `eegcap bci run`"
    places = {name: names.find(name, texts) for name in classes}
    found = list(dict.fromkeys(texts[place] for place in places.values() if place is not None))
    missing = [name for name, place in places.items() if place is None]
    if missing:
        problem = f"no marker is named {' or '.join(missing)}"
        if len(found) == 1:
            problem += f", which leaves only one class, {found[0]}"
    elif len(found) != 2:
        named = "only one class is" if len(found) == 1 else f"{len(found)} classes are"
        problem = f"{named} named, and training needs two"
    else:
        return found[0], found[1]
    raise EegcapError(f"{problem}; {_holdings(recordings)}: {remedy}")


def _common_rate(recordings: Sequence[Recording], resample: float | None) -> float:
    rates = sorted({each.rate for each in recordings})
    if resample is None and len(rates) > 1:
        listed = " and ".join(f"{rate:g}" for rate in rates)
        raise EegcapError(
            f"the recordings have {listed} samples a second: pass --resample with your cap's rate"
        )
    rate = rates[0] if resample is None else resample
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise EegcapError(
            f"{rate:g} samples a second can't be used: pass --resample between "
            f"{LOWEST_RATE:g} and {HIGHEST_RATE:g}"
        )
    return float(rate)


def _choose_channels(recordings: Sequence[Recording], wanted: Sequence[str] | None) -> list[str]:
    first = recordings[0]
    if not wanted:
        wanted = [each.name for each in first.channels if each.kind == "eeg"] or first.channel_names
    for recording in recordings:
        held = recording.channel_names
        if missing := [name for name in wanted if names.find(name, held) is None]:
            raise EegcapError(
                f"{recording.name} has no channel {names.listing(missing)}; it holds "
                f"{names.listing(name.strip('. ') for name in held)}: pass some as --channels X,Y"
            )
    places = dict.fromkeys(names.find(name, first.channel_names) for name in wanted)
    return [first.channel_names[place] for place in places if place is not None]


def _eye_witnesses(recordings: Sequence[Recording], chosen: Sequence[str]) -> list[str]:
    return [
        channel.name
        for channel in recordings[0].channels
        if (names.near_eyes(channel.name) or channel.kind == "eog")
        and channel.name not in chosen
        and all(names.find(channel.name, each.channel_names) is not None for each in recordings)
    ]


def _trial_seconds(runs: Sequence[tuple[Recording, Sequence[Event]]]) -> float:
    """How long nine cues in ten last: by their durations, or else until the next marker."""
    lengths, spacings = [], []
    for recording, cues in runs:
        starts = sorted({recording.samples, *(marker.sample for marker in recording.markers)})
        spacings += list(np.diff([cue.sample for cue in cues]) / recording.rate)
        for cue in cues:
            following = starts[min(bisect_right(starts, cue.sample), len(starts) - 1)]
            lengths.append((cue.duration or following - cue.sample) / recording.rate)
    # The response to a brief cue outlasts it, but a trial must not run into the next one.
    seconds = np.clip(np.quantile(lengths, 0.1), PAPER_TRIAL_SECONDS, LONGEST_AUTOMATIC_SECONDS)
    if spacings:
        seconds = min(seconds, np.quantile(spacings, 0.1))
    return round(float(seconds), 1)


def _at_rate(values: Array, rate: float, new_rate: float, seconds: float) -> Array:
    if rate == new_rate:
        return values
    ratio = Fraction(new_rate / rate).limit_denominator(1000)
    # The resampler's ripple would turn an electrode's offset into a tone.
    offset = values.mean(axis=1, keepdims=True)
    values = signal.resample_poly(
        values - offset, ratio.numerator, ratio.denominator, axis=1, padtype="edge"
    )
    samples = round(LEAD_SECONDS * new_rate) + round(seconds * new_rate)
    short = max(samples - values.shape[1], 0)
    return np.pad(values, ((0, 0), (0, short)), "edge")[:, :samples] + offset


def _require_enough(
    labels: Sequence[int],
    classes: tuple[str, str],
    faults: Sequence[Fault],
    recordings: Sequence[Recording],
) -> None:
    counts = [labels.count(0), labels.count(1)]
    if min(counts) >= FEWEST_PER_CLASS:
        return
    kinds = Counter(fault.kind for fault in faults)
    dropped = "".join(f"; {count} {FAULTS[kind]}" for kind, count in kinds.items())
    blamed = Counter(name for fault in faults for name in fault.channels)
    remedy = "record more"
    if blamed:
        remedy += f", or leave {names.listing(blamed)} out of --channels"
    raise EegcapError(
        f"too few trials: {counts[0]} of {classes[0]} and {counts[1]} of {classes[1]} are usable, "
        f"and each class needs {FEWEST_PER_CLASS}{dropped}; {_holdings(recordings)}: {remedy}"
    )


def _refuse_repeats(signals: Sequence[Array], sources: Sequence[str]) -> None:
    """A trial in both a training fold and a test fold would flatter every method."""
    seen: dict[int, int] = {}
    for index, values in enumerate(signals):
        earlier = seen.setdefault(hash(values.tobytes()), index)
        if earlier != index:
            raise EegcapError(
                f"a trial of {sources[earlier]} comes again in {sources[index]}, which would "
                "inflate the accuracy: name each recording once, and mark each cue once"
            )
