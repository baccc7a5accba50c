"""The findings in plain words, for the page and the terminal alike."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from eegcap.annotations import show_controls
from eegcap.report.recorder import TROUBLE

Found = dict[str, Any]  # from `analyse`

CLEAR_RISE_DB = 3
LONG_SECONDS = 180  # from here on, times are given in hours and minutes
TONES = {
    "good": "good",
    "usable": "warn",
    "mains": "warn",
    "noisy": "warn",
    "poor": "bad",
    "flat": "bad",
    "railed": "bad",
    "missing": "bad",
}
_OPENINGS = {"good": "Good recording", "usable": "Usable, with flaws", "poor": "Poor recording"}
_WEAK_ALPHA_DB = 6
_MOST_NAMED, _MOST_LETTERS = 8, 500
# What each verdict means, and what to do about it next time.
_ADVICE = {
    "railed": "the input sits at the converter's limit. Check the electrode, or lower the gain",
    "flat": "there is no signal. The channel is off, shorted or unused",
    "noisy": "far larger than a body at rest gives. Improve the contact, and keep the leads still",
    "mains": "the hum is larger than the signal. “eegcap filter” removes it; "
    "better contact and a bias electrode prevent it",
    "missing": "too few samples in a row to judge",
}


def shown(text: str) -> str:
    """A user's text, with its control characters made visible."""
    return show_controls(text[:_MOST_LETTERS]) + "…" * (len(text) > _MOST_LETTERS)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}" if number else f"no {noun}s"


def listing(items: Sequence[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[: _MOST_NAMED - 1], f"{len(items) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 0.1 else f"{value:.2f}"


def percent(share: float) -> str:
    """Never rounded to all or none."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.0%}" if share in (0, 1) or 0.1 <= share <= 0.9 else f"{share:.1%}"


def duration(seconds: float) -> str:
    if seconds < LONG_SECONDS:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def clock(length: float) -> Callable[..., str]:
    """How to write a time within a recording of this many seconds."""

    def at(seconds: float, decimals: int = 0) -> str:
        if length <= LONG_SECONDS or seconds < 0:
            return f"{seconds:.{decimals}f} s"
        minutes, rest = divmod(round(seconds, decimals), 60)
        width = 2 + decimals + (decimals > 0)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:0{width}.{decimals}f}"

    return at


def usable_count(found: Found) -> int:
    return sum(each["verdict"] in ("good", "mains") for each in found["channels"])


def headline(found: Found) -> str:
    usable, total = usable_count(found), len(found["channels"])
    if total == 1:
        channels = f"its channel is {'usable' if usable else 'not usable'}"
    elif usable == total:
        channels = f"{'both' if total == 2 else f'all {total}'} channels are usable"
    else:
        channels = (
            f"{usable or 'none'} of the {total} channels {'are' if usable > 1 else 'is'} usable"
        )
    missing = found["missing_samples"] / found["samples"]
    samples = f"{percent(missing)} of the samples are" if missing else "no sample is"
    opening = _OPENINGS[found["verdict"]]
    if found["verdict"] == "usable" and usable == total and len(problems(found)) == 1:
        hummed = any(each["verdict"] == "mains" for each in found["channels"])
        opening = "Good once filtered" if hummed else opening
    joint = "but" if bool(missing) == (usable == total) else "and"
    return f"{opening}: {channels}, {joint} {samples} missing."


def problems(found: Found) -> list[str]:
    sentences = []
    for verdict, advice in _ADVICE.items():
        names = [shown(each["name"]) for each in found["channels"] if each["verdict"] == verdict]
        if names:
            everywhere = len(names) == len(found["channels"]) > 1
            where = "every channel" if everywhere else listing(names)
            shared = everywhere and verdict in ("railed", "noisy")
            sentences.append(
                f"{verdict.capitalize()} on {where}: {advice}."
                + " As all share the fault, start with the reference electrode." * shared
            )
    if found["heart_rate_unsure"]:
        sentences.append("The heart rate is unsure: too few beats stand clear of the noise.")
    if gaps := found["gaps"]:
        first, longest = max(gaps, key=lambda gap: gap[1])
        start = clock(found["seconds"])(first / found["rate"], 1)
        sentences.append(
            f"{count(found['missing_samples'], 'sample')} missing in {count(len(gaps), 'gap')}. "
            f"{'The longest' if len(gaps) > 1 else 'It'} lasts "
            f"{duration(longest / found['rate'])} from {start}."
        )
    if troubles := [each for each in found["events"] if each["kind"] in TROUBLE]:
        sentences.append(
            f"The cap noted trouble in {count(len(troubles), 'event')}, "
            f"the first being “{shown(troubles[0]['text'] or troubles[0]['kind'])}”."
        )
    return sentences


def tiles(found: Found) -> list[tuple[str, str, str]]:
    """(label, value, note) for each headline figure that applies."""
    channels, result = found["channels"], []
    hums = [each["mains_uv"] for each in channels if each["mains_uv"] is not None]
    if found["mains_hz"]:
        note = f"up to {number(max(hums))} µV" if hums else ""
        result.append(("Mains hum", f"{found['mains_hz']} Hz", note))
    else:
        result.append(("Mains hum", "None found", "the rate hides it" * (found["rate"] <= 122)))
    if alpha := found["alpha"]:
        note = (
            "weak, " * (alpha["above_background_db"] < _WEAK_ALPHA_DB)
            + f"on {shown(alpha['channel'])}"
        )
        result.append(("Alpha peak", f"{found['alpha_peak_hz']:.1f} Hz", note))
    elif any(each["kind"] == "eeg" for each in channels):
        result.append(("Alpha peak", "None found", ""))
    if eyes := found["eyes"]:
        note = f"{number(eyes['open_uv'])} to {number(eyes['closed_uv'])} µV"
        result.append(("Alpha, eyes closed", f"{eyes['rise_db']:+z.1f} dB", note))
    if found["blinks"] is not None:
        note = count(len(found["eye_movements"]), "eye movement")
        result.append(("Blinks", f"{len(found['blinks']):,}", note))
    if found["jaw"] is not None:
        seconds = sum(stop - start for start, stop in found["jaw"])
        note = f"{duration(seconds)} in all" if seconds else ""
        result.append(("Jaw EMG bursts", f"{len(found['jaw']):,}", note))
    if found["heart_rate_unsure"]:
        result.append(("Heart rate", "Unsure", "too few clear beats"))
    elif any(each["kind"] == "ecg" for each in channels):
        bpm = found["heart_rate_bpm"]
        result.append(("Heart rate", f"{bpm:.1f} bpm" if bpm else "No beats", "mean" * bool(bpm)))
    if found["motion"]:
        seconds = sum(stop - start for start, stop in found["motion"]["moving"])
        note = f"{duration(seconds)} in all" if seconds else ""
        result.append(("Head movements", f"{len(found['motion']['moving']):,}", note))
    if battery := found["battery"]:
        first, last = (f"{volts:.2f} V" for _, volts in (battery[0], battery[-1]))
        result.append(("Battery", last, "as at the start" if first == last else f"from {first}"))
    return result


def faults(channel: Found) -> str:
    """Such as "railed 30%, noisy 12%"."""
    shares = sorted(channel["shares"].items(), key=lambda each: -each[1])
    return ", ".join(f"{s} {share:.0%}" for s, share in shares if s != "good" and share >= 0.01)


def impedance(channel: Found) -> str:
    ohms = channel["impedance_ohms"]
    return "off" if channel["electrode_off"] else number(None if ohms is None else ohms / 1000)


def stretches(spans: Sequence[Sequence[float]], length: float) -> str:
    at = clock(length)
    return listing([f"{at(math.floor(start))} to {at(stop)}" for start, stop in spans])


def marker_counts(found: Found) -> str:
    counts = Counter(each["text"] for each in found["markers"])
    return listing([f"“{shown(text)}” ({times:,})" for text, times in counts.most_common()])
