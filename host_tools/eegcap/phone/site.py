"""Writing the page as a static site. It is the same for everyone, and holds no key."""

import hashlib
import io
import json
import os
from pathlib import Path

from PIL import Image, ImageDraw

from eegcap.errors import EegcapError
from eegcap.output import atomic_output
from eegcap.phone.constants import constants_script

_STATIC = Path(__file__).with_name("static")
# By path, since importing the viewer needs its extra.
_VIEWER = Path(__file__).parents[1] / "view" / "static"
_OUR_PAGE = b'<meta name="generator" content="eegcap phone">'
_ICON_PIXELS = (192, 512)
_ICON_TRACE = [(4, 17), (8, 17), (11, 9), (15, 24), (19, 7), (22, 19), (24, 17), (28, 17)]


def write_site(folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Returns the files. An earlier site is updated; other files are replaced only if allowed."""
    folder, files = Path(folder), _site_files()
    if folder.exists() and not folder.is_dir():
        raise EegcapError(f"{folder} is a file: name a folder for the page")
    taken = [folder / name for name in files if (folder / name).exists()]
    page = folder / "index.html"
    if taken and not (overwrite or (page.is_file() and _OUR_PAGE in page.read_bytes())):
        raise EegcapError(
            f"{taken[0]} exists, and the folder holds no phone page: choose another folder, "
            "or pass --overwrite"
        )
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(folder / name, overwrite=True) as scratch:
            scratch.write_bytes(content)
    return [folder / name for name in files]


def _site_files() -> dict[str, bytes]:
    """The page comes first, as it marks the folder as ours. The worker comes last, so that no
    phone caches half an update."""
    files = {
        "index.html": (_STATIC / "index.html").read_bytes(),
        **_read(_STATIC, "*"),
        **_read(_VIEWER, "shared/*"),
        **_read(_VIEWER, "icon.svg"),
        **{f"icon-{pixels}.png": _icon(pixels) for pixels in _ICON_PIXELS},
        "constants.js": constants_script().encode(),
    }
    worker = files.pop("worker.js")
    # A browser looks for an update in the worker's bytes alone, so they must follow all others.
    version = hashlib.sha256(b"".join(files.values())).hexdigest()[:16]
    # Some hosts redirect index.html to its folder, and a cached redirect can't be shown.
    cached = ["./" if name == "index.html" else name for name in files]
    site = json.dumps({"version": version, "files": cached})
    return files | {"worker.js": f"const SITE = {site};\n\n".encode() + worker}


def _read(root: Path, pattern: str) -> dict[str, bytes]:
    paths = sorted(path for path in root.rglob(pattern) if path.is_file())
    return {
        path.relative_to(root).as_posix(): path.read_bytes()
        for path in paths
        if not path.name.startswith(".")
    }


def _icon(pixels: int) -> bytes:
    """The viewer's icon, with the margin that a home screen may crop."""
    unit = 4 * pixels / 40  # drawn large and reduced, to smooth it
    image = Image.new("RGB", (4 * pixels, 4 * pixels), "#0b62a0")
    points = [((x + 4) * unit, (y + 4) * unit) for x, y in _ICON_TRACE]
    ImageDraw.Draw(image).line(points, "white", round(2.2 * unit), joint="curve")
    file = io.BytesIO()
    image.reduce(4).quantize(16).save(file, "png")
    return file.getvalue()
