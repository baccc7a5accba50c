"""The report's pictures. Each is drawn when the page asks for it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from eegcap.motion import G_A_CODE
from eegcap.report import words
from eegcap.report.findings import Findings
from eegcap.report.overview import Timeline, time_axis
from eegcap.report.page import COLOURS, MISSING_COLOUR, Picture, is_narrow, label, picture
from eegcap.report.quality import ALPHA_HZ, State
from eegcap.report.roles import site
from eegcap.report.survey import HIGHEST_HZ
from eegcap.report.traces import Traces
from eegcap.spectrum import Floats, band_powers

_TRACE_SECONDS = 10
_MOTION_POINTS = 1500
_MOST_ROWS = 16
_CLASSIC_SITES = "FP1 FP2 F7 F3 F4 F8 T7 C3 CZ C4 T8 P3 P4 O1 O2".split()  # noqa: SIM905
_HEART_POINTS = 300
_DECIBELS = "dB of 1 µV²/Hz"


class Figures:
    def __init__(self, findings: Findings, traces_at: float | None) -> None:
        self._findings, self._survey = findings, findings.survey
        self._traces_at = traces_at
        self._names = findings.names
        self._seconds = findings.survey.source.seconds
        self._rows = self._chosen_rows()
        self._live = np.flatnonzero((self._survey.levels.states <= State.NOISY).any(1)).tolist()
        self.eye_names = [self._names[row] for row in self._survey.roles.eyes]
        self.eyes_assumed = self._survey.roles.eyes_assumed
        self.eyes_alone = not self._survey.roles.away_from_eyes
        self.eyes_marked, self.other_name = findings.eyes_marked, findings.other_name

    def timeline(self) -> Picture:
        timeline = Timeline(self._survey)
        return picture(timeline.draw, "Each channel's state over time", height=timeline.height)

    def traces(self) -> tuple[Picture, str]:
        if self._traces_at is not None:
            return self._excerpt(self._rows, self._traces_at, "As asked")
        levels, row = self._survey.levels, self._findings.alpha_row
        scores = np.zeros(self._survey.grid.cells)
        oddness = np.zeros(len(scores))
        for at in self._rows:
            states = levels.states[at]
            scores += (states <= State.MAINS) - (states == State.MISSING) / 2
            if at in self._findings.usable:
                rest = np.log1p(np.maximum(levels.signal[at] ** 2 - levels.alpha[at] ** 2, 0)) / 2
                oddness = np.maximum(oddness, np.abs(rest - np.median(rest[states <= State.NOISY])))
        # Among equals: the most ordinary and, if there is alpha, where it is plainest.
        plainness = (0 if row is None else np.log1p(levels.alpha[row])) - oddness
        return self._excerpt(
            self._rows, self._best(scores + plainness), "One of the best stretches"
        )

    def artefacts(self) -> tuple[Picture, str] | None:
        survey = self._survey
        scores = np.zeros(survey.grid.cells)
        for times, weight in (
            (survey.blinks, 1),
            (survey.eye_movements, 1),
            (survey.jaw.mean(1), 3),
        ):
            scores[(times / survey.grid.cell_seconds).astype(int).clip(0, len(scores) - 1)] += (
                weight
            )
        if not scores.any() or self._seconds <= _TRACE_SECONDS:
            return None
        return self._excerpt(self._rows, self._best(scores), "Where there are most")

    def spectrum(self) -> Picture | None:
        raw, clean = self._survey.raw_spectrum, self._survey.spectra["all"]
        rows = [row for row in self._findings.usable if clean.seconds[row]]
        if raw is None or not self._live:
            return None

        def draw(figure: Figure) -> None:
            count = 2 if rows else 1
            panels = figure.subplots(
                *((count, 1) if is_narrow(figure) else (1, count)), squeeze=False
            )
            whole = panels.flat[-1]
            self._spectra(whole, raw.frequencies, raw.density, self._live, 500)
            whole.set_title("As recorded")
            if rows:
                first = panels.flat[0]
                self._spectra(first, *clean.spectrum[:2], rows, HIGHEST_HZ)
                first.set_title("Clean seconds, without hum")
                if self._findings.scalp:
                    _shade_alpha(first)
            _legend(figure, whole)

        return picture(draw, "Power spectra", height=3.2, narrow_height=5 if rows else 3.2)

    def bands(self) -> Picture | None:
        mean = self._survey.spectra["all"]
        rows = [row for row in self._rows if row in self._findings.scalp and mean.seconds[row]]
        powers = band_powers(mean.spectrum.frequencies, mean.spectrum.density[rows])
        if not rows or not powers:
            return None

        def draw(figure: Figure) -> None:
            axes, left = figure.subplots(), np.zeros(len(rows))
            for name, power in powers.items():
                share = 100 * power / np.maximum(sum(powers.values()), 1e-12)
                axes.barh(range(len(rows)), share, left=left, label=name)
                left += share
            axes.set_yticks(range(len(rows)), [label(self._names[row]) for row in rows])
            axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5), xlabel="% of the channel's power")
            _legend(figure, axes, 5)

        return picture(draw, "Each band's share of power", height=1 + 0.19 * len(rows))

    def spectrogram(self) -> tuple[Picture, str] | None:
        survey, findings = self._survey, self._findings
        row = findings.alpha_row
        if row is None:
            order = findings.scalp or range(len(self._names))
            row = max(
                reversed(order), key=lambda at: (survey.levels.states[at] <= State.NOISY).sum()
            )
        density = survey.spectrogram(row)
        level = _decibels((density[:-2] + 2 * density[1:-1] + density[2:]) / 4)  # less speckle
        if level.shape[1] < 4 or len(level) < 4 or not (level > -60).any():
            return None
        step = survey.grid.frequencies[1]

        def draw(figure: Figure) -> None:
            axes = figure.subplots()
            reach = survey.grid.cells * survey.grid.cell_seconds
            low, high = np.nanpercentile(level, (10, 99.5))
            extent = (0, reach, step / 2, step * (len(level) + 0.5))
            image = axes.imshow(
                level, "viridis", aspect="auto", origin="lower", extent=extent, vmin=low, vmax=high
            )
            axes.set(ylabel="Hz", facecolor=MISSING_COLOUR)
            if findings.other_name is None:
                closed = [(a, b - a) for a, b in survey.conditions["closed"]]
                across = axes.get_xaxis_transform()
                axes.broken_barh(closed, (1.01, 0.03), transform=across, color="k", clip_on=False)
            time_axis(axes, self._seconds)
            figure.colorbar(image, label=_DECIBELS, pad=0.01)

        bars = survey.conditions["closed"] and findings.other_name is None
        caption = f"{words.shown(self._names[row])} over the whole recording."
        caption += " Black bars: eyes closed." if bars else ""
        if np.isnan(level).all(0).any():
            caption += " Lilac: a gap or an impedance check."
        return picture(draw, "Spectrogram", height=2.6), caption

    def eyes(self) -> Picture:
        def draw(figure: Figure) -> None:
            axes = figure.subplots()
            for state, channels in self._findings.eyes.items():
                hz, density, *_ = channels[str(self._findings.eyes_name)]
                shown = (hz >= 1) & (hz <= 30)
                axes.plot(hz[shown], _decibels(density[shown]), label=f"eyes {state}")
            _shade_alpha(axes)
            axes.set(xlabel="Hz", ylabel=_DECIBELS, xlim=(0, 30))
            axes.legend()
            axes.grid()

        return picture(draw, "Spectra with the eyes open and closed", height=2.4)

    def heart(self) -> Picture:
        def draw(figure: Figure) -> None:
            axes = figure.subplots()
            for row, beats in list(self._survey.beats.items())[: len(COLOURS)]:
                if len(beats):
                    parts = np.array_split(beats, min(len(beats), _HEART_POINTS))
                    times, intervals = np.array([part.mean(0) for part in parts]).T
                    axes.plot(times, 60 / intervals, ".", ms=4, label=self._key(row))
            low, high = axes.get_ylim()
            axes.set(ylabel="Beats a minute", ylim=(low - 5, high + 5))
            self._over_time(figure, axes)

        return picture(draw, "Heart rate over time", height=2.2)

    def impedance(self) -> Picture | None:
        readings = self._findings.impedance
        ohms = np.array([each.ohms[self._survey.source_rows] for each in readings])
        if not np.isfinite(ohms).any():
            return None
        times = [each.sample / self._survey.source.rate for each in readings]
        kilohms = np.where(np.isfinite(ohms), np.maximum(ohms / 1000, 0.1), np.nan)

        def draw(figure: Figure) -> None:
            axes = figure.subplots()
            dots = "." if len(times) < 200 else ""
            for place, row in enumerate(self._rows):
                line = "-" if place < len(COLOURS) else ":"
                axes.semilogy(times, kilohms[:, row], dots + line, label=self._key(row))
            low, high = np.log10([np.nanmin(kilohms), np.nanmax(kilohms)])
            axes.set(ylabel="kΩ", ylim=(10 ** math.floor(low - 0.02), 10 ** math.ceil(high + 0.02)))
            axes.yaxis.set_major_formatter("{x:,g}")
            axes.yaxis.set_minor_formatter(NullFormatter())
            self._over_time(figure, axes)

        return picture(draw, "Electrode impedance over time", height=2.8)

    def battery(self) -> Picture:
        times, volts = np.array(self._findings.battery).T

        def draw(figure: Figure) -> None:
            axes = figure.subplots()
            axes.plot(times, volts, ".-" if len(times) < 100 else "-")
            axes.set(ylabel="Battery, V", ylim=(volts.min() - 0.1, volts.max() + 0.1))
            self._over_time(figure, axes)

        return picture(draw, "Battery voltage over time", height=1.8)

    def motion(self) -> Picture:
        motion = self._findings.motion
        assert motion
        # The range of each stretch, so that no jolt is too short to show.
        starts = np.arange(0, len(motion.at), len(motion.at) // _MOTION_POINTS + 1)
        times = motion.at[starts] / motion.rate
        low, high = (f.reduceat(motion.codes, starts, axis=1) for f in (np.minimum, np.maximum))
        steps = np.diff(times, append=times[-1])
        before_hole = steps > max(0.2, 3 * np.median(steps))

        def draw(figure: Figure) -> None:
            axes = figure.subplots()
            for axis, *bounds in zip("XYZ", low, high, strict=True):
                line = np.where(before_hole, np.nan, np.multiply(bounds, G_A_CODE))
                axes.plot(times.repeat(2), line.T.ravel(), label=axis, lw=0.8)
            axes.set(ylabel="Acceleration, g")
            self._over_time(figure, axes)

        return picture(draw, "Acceleration over time", height=2.2)

    def _chosen_rows(self) -> list[int]:
        """All channels, or as many as can be read: those the page speaks of, then a spread."""
        count, findings = len(self._names), self._findings
        wanted = [
            *([] if findings.alpha_row is None else [findings.alpha_row]),
            *self._survey.roles.eyes[:2],
            *self._survey.roles.of_kind("ecg")[:2],
            *(row for row, name in enumerate(self._names) if site(name) in _CLASSIC_SITES),
            *np.linspace(0, count - 1, _MOST_ROWS).round().astype(int).tolist(),
        ]
        return sorted(list(dict.fromkeys(wanted))[:_MOST_ROWS])

    def _best(self, scores: Floats) -> float:
        """The start of the excerpt whose cells score highest. The middle counts a little more."""
        grid = self._survey.grid
        cells = min(math.ceil(_TRACE_SECONDS / grid.cell_seconds), len(scores))
        weights = np.sin(np.pi * (np.arange(cells) + 0.5) / cells) ** 0.3
        start = np.convolve(scores, weights, "valid").argmax() * grid.cell_seconds
        return float(min(start, max(self._seconds - _TRACE_SECONDS, 0)))

    def _excerpt(self, rows: Sequence[int], start: float, why: str) -> tuple[Picture, str]:
        survey = self._survey
        traces = Traces(
            survey.recording, rows, start, _TRACE_SECONDS, survey.mains_hz, self._findings.usable
        )
        some = f", {len(rows)} of {len(self._names)} channels" * (len(rows) < len(self._names))
        hum = ", hum removed" if survey.mains_hz else ""
        caption = f"{why}, from {words.clock(self._seconds)(start)}{some}{hum}. {traces.caption}."
        first, stop = (at * survey.recording.rate for at in (start, start + _TRACE_SECONDS))
        if any(at < stop and at + count > first for at, count in survey.checks):
            caption += " The fast, even tone is the impedance check's."
        return picture(traces.draw, "Traces", height=traces.height), caption

    def _spectra(
        self, axes: Axes, hz: Floats, density: Floats, rows: list[int], highest: float
    ) -> None:
        """Channels keep one colour in both panels. Of many, only alpha's is picked out."""
        shown = (hz >= min(1, hz[-1] / 4)) & (hz <= highest) & (hz < hz[-1])
        coloured = self._live
        if len(coloured) > len(COLOURS):
            coloured = [row for row in coloured if row == self._findings.alpha_row]
        for row in rows:
            line = axes.plot(hz[shown], _decibels(density[row, shown]), "#9aa5b1", lw=0.6)[0]
            if row in coloured:
                line.set(color=COLOURS[coloured.index(row)], label=self._key(row), lw=0.9, zorder=3)
        axes.set(xlabel="Hz", ylabel=_DECIBELS, xlim=(0, min(highest, hz[-1])))
        axes.grid()

    def _key(self, row: int) -> str:
        return " " + label(self._names[row], 10)  # a legend hides labels that start with _

    def _over_time(self, figure: Figure, axes: Axes) -> None:
        time_axis(axes, self._seconds)
        axes.grid()
        _legend(figure, axes)


def _decibels(density: Floats) -> Floats:
    return 10 * np.log10(density + 1e-9)


def _shade_alpha(axes: Axes) -> None:
    axes.axvspan(*ALPHA_HZ, color=COLOURS[2], alpha=0.1, lw=0)


def _legend(figure: Figure, axes: Axes, narrow_columns: int = 4) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        columns = narrow_columns if is_narrow(figure) else 8
        spacing = {"columnspacing": 1, "handlelength": 1, "handletextpad": 0.3}
        figure.legend(handles, labels, loc="outside upper right", ncols=columns, **spacing)
