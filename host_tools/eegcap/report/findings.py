"""What the survey's measurements add up to."""

import math
from typing import Any, NamedTuple

import numpy as np

from eegcap.check import impedance_over_time
from eegcap.motion import Motion
from eegcap.output import Progress
from eegcap.recording import Recording
from eegcap.report import alpha, heart, recorder
from eegcap.report.movement import movement
from eegcap.report.options import Options
from eegcap.report.quality import ALPHA_HZ, USABLE, State, shares
from eegcap.report.roles import eye_stretches, site
from eegcap.report.survey import MeanSpectrum, Survey
from eegcap.spectrum import Floats, band_powers

_LEAST_SECONDS = 4  # of each state of the eyes
_POOR_MISSING = 0.25


class Condition(NamedTuple):
    """One channel with the eyes in one state."""

    frequencies: Floats
    density: Floats
    microvolts: float  # RMS, in the alpha band
    seconds: float


class Findings:
    def __init__(self, recording: Recording, options: Options, progress: Progress) -> None:
        other = options.eyes_open or options.eyes_closed
        own_state, other_state = ("closed", "open") if options.eyes_open else ("open", "closed")
        if other:
            conditions = {own_state: [(-math.inf, math.inf)], other_state: []}
        else:
            conditions = eye_stretches(recording, options.open_marker, options.closed_marker)
        self.survey = survey = Survey(recording, options, conditions, progress)
        self.names = survey.recording.channel_names
        self.usable = [row for row, each in enumerate(survey.verdicts) if each in USABLE]
        self.scalp = [row for row in survey.roles.of_kind("eeg") if row in self.usable]
        self.impedance = impedance_over_time(recording)
        self.battery = recorder.battery(recording)
        self.motion = Motion.of(recording)

        # A minute of closed eyes is lost in the mean of an hour, so narrower choices follow.
        self.peaks: dict[int, alpha.Peak] = {}
        self.alpha_row: int | None = None
        for choice in ("all", "closed", "rhythmic"):
            if not self.peaks:
                self.peaks, self.alpha_row = self._peaks(survey.spectra[choice], self.names)
        self.eyes = {state: _conditions(survey, state) for state in ("open", "closed")}
        closed = survey.spectra["closed"], self.names
        if other:
            second = Survey(other, Options(), {"open": [], "closed": []}, progress)
            self.eyes[other_state] = _conditions(second, "all")
            if options.eyes_closed:
                closed = second.spectra["all"], second.recording.channel_names
        self.other_name = other.name if other else None
        self.eyes_marked = any(conditions.values())
        self.eyes_name = self._eyes_channel(*closed)

    def _peaks(
        self, mean: MeanSpectrum, names: list[str]
    ) -> tuple[dict[int, alpha.Peak], int | None]:
        """Each usable scalp channel's alpha peak, and the row to quote."""
        spectrum, wanted = mean.spectrum, {self.names[row] for row in self.scalp}
        peaks = {
            row: peak
            for row, density in enumerate(spectrum.density)
            if names[row] in wanted
            and (peak := alpha.find_peak(spectrum.frequencies, density, mean.seconds[row]))
        }
        return peaks, alpha.strongest(peaks, spectrum.power(*ALPHA_HZ), names) if peaks else None

    def _eyes_channel(self, closed: MeanSpectrum, names: list[str]) -> str | None:
        both = [name for name in self.eyes["open"] if name in self.eyes["closed"]]
        row = self._peaks(closed, names)[1]
        if row is not None and names[row] in both:
            return names[row]
        return max(reversed(both), key=lambda name: site(name).startswith("O"), default=None)

    def as_dict(self) -> dict[str, Any]:
        survey, source = self.survey, self.survey.source
        missing = sum(count for _, count in source.gaps)
        channels = [self._channel(row) for row in range(len(self.names))]
        events = recorder.noted(source)
        # The lead with the most beats that can be trusted speaks for all.
        lead = max(survey.beats, key=lambda row: len(survey.beats[row]), default=None)
        pulse = self._heart_rate(lead)
        troubled = pulse["heart_rate_unsure"] or any(e["kind"] in recorder.TROUBLE for e in events)
        if 2 * len(self.usable) < len(channels) or missing > _POOR_MISSING * source.samples:
            verdict = "poor"
        elif missing or any(survey.verdicts) or troubled:
            verdict = "usable"
        else:
            verdict = "good"
        found = {
            "name": source.name,
            "subject": recorder.subject(source),
            "start": source.start.isoformat(timespec="seconds") if source.start else None,
            "rate": source.rate,
            "samples": source.samples,
            "seconds": source.seconds,
            "missing_samples": missing,
            "verdict": verdict,
            "mains_hz": survey.mains.nominal_hz if survey.mains else None,
            "mains_measured_hz": survey.mains.hz if survey.mains else None,
            "alpha_peak_hz": None if self.alpha_row is None else self.peaks[self.alpha_row].hz,
            "alpha": self._alpha(),
            "eyes": self._eyes(),
            **pulse,
            "channels": channels,
            "blinks": survey.blinks if survey.eyes_watched else None,
            "eye_movements": survey.eye_movements if survey.eyes_watched else None,
            "jaw": survey.jaw if survey.jaw_watched else None,
            "battery": self.battery,
            "motion": self.motion and movement(self.motion, self.survey.recording.seconds),
            "gaps": source.gaps,
            "markers": [
                {"seconds": each.sample / source.rate, "text": each.text} for each in source.markers
            ],
            "events": events,
            "filters": source.metadata.get("filters", []),
            "warnings": source.warnings,
        }
        return _plain(found)

    def _channel(self, row: int) -> dict[str, Any]:
        survey, name = self.survey, self.names[row]
        live = survey.levels.states[row] <= State.NOISY
        mean = survey.spectra["all"]
        powers = band_powers(survey.grid.frequencies, mean.density(row))
        ohms = [each.ohms[survey.source_rows[row]] for each in self.impedance]
        ohms = [each for each in ohms if not math.isnan(each)]
        time_in = shares(survey.levels, row)
        return {
            "name": name,
            "kind": survey.roles.kinds[row],
            "verdict": survey.verdicts[row].name.lower(),
            "shares": {State(at).name.lower(): share for at, share in enumerate(time_in)},
            "signal_uv": np.median(survey.levels.signal[row, live]) if live.any() else None,
            "mains_uv": survey.mains.microvolts[row] if survey.mains and live.any() else None,
            "band_power_uv2": powers if mean.seconds[row] else None,
            "alpha_peak_hz": self.peaks[row].hz if row in self.peaks else None,
            "alpha_uv": math.sqrt(powers["alpha"])
            if mean.seconds[row] and "alpha" in powers
            else None,
            **{
                f"alpha_{state}_uv": each[name].microvolts if name in each else None
                for state, each in self.eyes.items()
            },
            **self._heart_rate(row),
            "impedance_ohms": ohms[-1] if ohms else None,
            "electrode_off": bool(ohms) and math.isinf(ohms[-1]),
        }

    def _heart_rate(self, row: int | None) -> dict[str, Any]:
        survey, bpm, cells = self.survey, None, 0
        if row is not None and row in survey.beats:
            cells = int(np.count_nonzero(survey.levels.states[row] <= State.NOISY))
            bpm = heart.mean_rate(survey.beats[row], cells * survey.grid.cell_seconds)
        return {"heart_rate_bpm": bpm, "heart_rate_unsure": bpm is None and cells > 0}

    def _alpha(self) -> dict[str, Any] | None:
        if (row := self.alpha_row) is None:
            return None
        survey, peak = self.survey, self.peaks[row]
        spectrogram = survey.spectrogram(row)
        frequencies = survey.grid.frequencies[: len(spectrogram)]
        waxing = alpha.find_waxing(frequencies, spectrogram, peak.hz)
        return {
            "channel": self.names[row],
            "above_background_db": peak.decibels,
            "strong": waxing.strong * survey.source.seconds if waxing else [],
            "strong_uv": waxing.strong_microvolts if waxing else None,
            "weak_uv": waxing.weak_microvolts if waxing else None,
        }

    def _eyes(self) -> dict[str, Any] | None:
        if self.eyes_name is None:
            return None
        opened, closed = (self.eyes[state][self.eyes_name] for state in ("open", "closed"))
        return {
            "channel": self.eyes_name,
            "open_uv": opened.microvolts,
            "closed_uv": closed.microvolts,
            "rise_db": 20 * math.log10(closed.microvolts / opened.microvolts),
            "open_seconds": opened.seconds,
            "closed_seconds": closed.seconds,
        }


def _conditions(survey: Survey, choice: str) -> dict[str, Condition]:
    mean = survey.spectra[choice]
    spectrum = mean.spectrum
    levels = np.sqrt(spectrum.power(*ALPHA_HZ))
    return {
        survey.recording.channels[row].name: Condition(
            spectrum.frequencies, spectrum.density[row], levels[row], mean.seconds[row]
        )
        for row in survey.roles.of_kind("eeg")
        if survey.verdicts[row] in USABLE and mean.seconds[row] >= _LEAST_SECONDS and levels[row]
    }


def _plain(value: Any) -> Any:
    """Python's own types, without meaningless digits or anything that JSON lacks."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value
