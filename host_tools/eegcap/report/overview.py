"""The whole recording in one picture: each channel's state, and the events beneath."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator
from numpy.typing import NDArray

from eegcap.report.page import MISSING_COLOUR, is_narrow, label
from eegcap.report.quality import State
from eegcap.report.survey import COLUMNS, Survey
from eegcap.report.words import LONG_SECONDS
from eegcap.spectrum import Floats

_STATE_COLOURS = ("#bfe5d2", "#f7dd8f", "#e8873a", "#8a94a0", "#b0201f", MISSING_COLOUR)
_EVENT_COLOUR, _GAP_COLOUR = "#0b4f86", "#6a3aa8"
_EVENT_COLUMNS = 300  # few enough that one event shows on a phone
_MOST_ROWS = 16  # past this, the channels that are good throughout share a row
_VISIBLE_SHARE = 0.25  # of a column, for a fault to colour it
_TICK_SECONDS = (60, 120, 300, 600, 900, 1800, *(3600 * hours for hours in (1, 2, 4, 6, 12, 24)))


def time_axis(axes: Axes, seconds: float) -> None:
    axes.set_xlim(0, seconds)
    if seconds <= LONG_SECONDS:
        axes.set_xlabel("Seconds")
        return
    ticks = 5 if axes.get_figure(root=True).get_figwidth() < 5 else 10  # type: ignore[union-attr]
    step = next((each for each in _TICK_SECONDS if seconds <= ticks * each), seconds / ticks)
    unit, name = (3600, "Hours") if step >= 3600 else (60, "Minutes")
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / unit:.3g}"))
    axes.set_xlabel(name)


class Timeline:
    def __init__(self, survey: Survey) -> None:
        source = survey.source
        self._seconds = source.seconds
        self._reach = survey.grid.cells * survey.grid.cell_seconds
        self._names = [label(name) for name in survey.recording.channel_names]
        self._states = np.array([_columns(row, survey.column_of) for row in survey.levels.states])
        clean = self._states.max(1) == State.GOOD
        if len(clean) > _MOST_ROWS and clean.sum() > 1:
            faulty = np.flatnonzero(~clean)
            self._names = [*(self._names[row] for row in faulty), f"{clean.sum()} channels"]
            self._states = self._states[[*faulty, clean.argmax()]]

        def spans(pairs: Sequence[tuple[int, int]]) -> Floats:
            return np.array(pairs).reshape(-1, 2).cumsum(1) / source.rate

        events = {
            "Gaps": spans(source.gaps),
            "Impedance": spans(survey.checks),
            "Markers": spans([(each.sample, 0) for each in source.markers]),
            "Blinks": np.column_stack([survey.blinks] * 2),
            "Eye moves": np.column_stack([survey.eye_movements] * 2),
            "Jaw EMG": survey.jaw,
        }
        self._events = {name: each for name, each in events.items() if len(each)}
        self._row_inches = (
            0.2 if len(self._names) <= _MOST_ROWS else max(6.4 / len(self._names), 0.02)
        )
        self._heights = [self._row_inches * len(self._names), 0.2 * len(self._events)]
        self.height = 0.9 + max(sum(self._heights), 0.35)

    def draw(self, figure: Figure) -> None:
        heights = [each for each in self._heights if each]
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
        colours = np.array([to_rgb(each) for each in _STATE_COLOURS])
        self._strips(panels[0, 0], colours[self._states], self._names, self._reach)
        if self._events:
            strips = np.array([self._strip(name, each) for name, each in self._events.items()])
            self._strips(panels[1, 0], strips, list(self._events), self._seconds)
            panels[0, 0].tick_params(axis="x", length=0)
        time_axis(panels[-1, 0], self._seconds)
        keys = [
            Patch(
                color=_STATE_COLOURS[state],
                label=State(state).name.lower().replace("missing", "not judged"),
            )
            for state in np.unique(self._states)
        ]
        tight = {"columnspacing": 0.8, "handlelength": 0.8, "handletextpad": 0.3, "fontsize": 8}
        figure.legend(
            handles=keys, loc="outside upper right", ncols=6, **tight if is_narrow(figure) else {}
        )

    def _strips(self, axes: Axes, image: Floats, names: list[str], seconds: float) -> None:
        rows = len(names)
        axes.imshow(image, aspect="auto", interpolation="nearest", extent=(0, seconds, rows, 0))
        every = -(-rows // 64)
        axes.set_yticks(
            np.arange(0, rows, every) + 0.5, names[::every], size=9 if rows <= 32 else 6.5
        )
        axes.hlines(range(1, rows), 0, seconds, color="white", lw=1.5 if rows <= 32 else 0.4)
        axes.tick_params(axis="y", length=0)
        axes.spines[:].set_visible(False)

    def _strip(self, name: str, spans: Floats) -> Floats:
        """Darker where there are more."""
        first, last = np.clip(spans.T / self._seconds * _EVENT_COLUMNS, 0, _EVENT_COLUMNS - 1)
        changes = np.zeros(_EVENT_COLUMNS + 1)
        np.add.at(changes, first.astype(int), 1)
        np.add.at(changes, last.astype(int) + 1, -1)
        counts = changes.cumsum()[:-1, None]
        depth = np.where(counts, 0.5 + 0.5 * counts / counts.max(), 0.05)
        return 1 - depth * (1 - np.array(to_rgb(_GAP_COLOUR if name == "Gaps" else _EVENT_COLOUR)))


def _columns(states: NDArray[np.uint8], column_of: NDArray[np.intp]) -> NDArray[np.intp]:
    """A column takes its commonest state, but a real fault goes before good and mains."""
    counts = np.bincount(column_of * len(State) + states, minlength=COLUMNS * len(State))
    counts = counts.reshape(COLUMNS, -1)[: column_of[-1] + 1]
    faults = counts[:, State.NOISY :]
    visible = faults.sum(1) >= _VISIBLE_SHARE * counts.sum(1)
    return np.where(visible, faults.argmax(1) + State.NOISY, counts.argmax(1))
