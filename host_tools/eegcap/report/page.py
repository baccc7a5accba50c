"""The shell of every HTML report: escaping, styles, and figures that suit desktop and phone."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import NDArray
from PIL import Image

from eegcap import __version__
from eegcap.errors import EegcapError
from eegcap.output import atomic_output

Draw = Callable[[Figure], None]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
MISSING_COLOUR = "#d9c7ee"
WIDE_INCHES, NARROW_INCHES = 9.6, 3.9
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name with $ in it stays text
    "text.usetex": False,
    "figure.facecolor": "white",
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a94a0",
    "axes.prop_cycle": cycler(color=COLOURS),
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


@dataclass(frozen=True)
class Picture:
    """One figure at two widths, as data addresses. Show it with the `picture` macro."""

    alt: str
    wide: str
    narrow: str


def is_narrow(figure: Figure) -> bool:
    return figure.get_figwidth() < WIDE_INCHES / 2


def label(text: str, letters: int = 14) -> str:
    """A user's text, on one line and short enough to leave room for the plot."""
    text = "".join(each if each.isprintable() else " " for each in text[: letters + 1])
    return text if len(text) <= letters else text[: letters - 1] + "…"


def png(draw: Draw, *, width: float = WIDE_INCHES, height: float = 3, dpi: int = 150) -> bytes:
    """Call `draw` on an empty figure of so many inches. No display or pyplot state is used."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width, height), dpi, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        canvas.draw()  # savefig would draw twice
    packed = io.BytesIO()
    _with_palette(np.asarray(canvas.buffer_rgba())).save(packed, "png")
    return packed.getvalue()


def _with_palette(pixels: NDArray[np.uint8]) -> Image.Image:
    """So a plot looks the same in a third of the bytes. Each colour is looked up only once."""
    words = pixels.view(np.uint32).ravel()
    starts = np.flatnonzero(np.append(True, words[1:] != words[:-1]))
    colours, of_run = np.unique(words[starts], return_inverse=True)
    swatches = Image.fromarray(colours.view(np.uint8).reshape(1, -1, 4)[..., :3])
    reduced = swatches.quantize(method=Image.Quantize.MAXCOVERAGE)
    indices = np.repeat(np.asarray(reduced)[0, of_run], np.diff(starts, append=len(words)))
    image = Image.fromarray(indices.reshape(pixels.shape[:2]))
    image.putpalette(reduced.getpalette() or [])
    return image


def write_png(draw: Draw, path: Path, *, height: float, overwrite: bool = False) -> None:
    if path.suffix.lower() != ".png":
        raise EegcapError(f"{path.name} is not a picture's name: end it in .png")
    with atomic_output(path, overwrite) as scratch:
        scratch.write_bytes(png(draw, height=height))


def picture(draw: Draw, alt: str, *, height: float = 3, narrow_height: float = 0) -> Picture:
    """Draw twice, since a wide figure's text can't be read once it is shrunk to a phone."""
    wide, narrow = (
        "data:image/png;base64,"
        + base64.b64encode(png(draw, width=width, height=tall, dpi=dpi)).decode()
        for width, tall, dpi in (
            (WIDE_INCHES, height, 150),
            (NARROW_INCHES, narrow_height or height, 200),
        )
    )
    return Picture(alt, wide, narrow)


def write_page(template: Path, path: Path, *, overwrite: bool = False, **values: Any) -> None:
    """Fill in a template that extends "page.html". All values are escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent / "templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    text = environment.get_template(template.name).render(version=__version__, **values)
    with atomic_output(path, overwrite) as scratch:
        # A file name that isn't valid Unicode reaches here as lone surrogates.
        scratch.write_text(text, encoding="utf-8", errors="replace")
