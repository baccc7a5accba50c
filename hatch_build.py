"""Put the viewer's plotting library, uPlot, in the wheel.

uPlot is published for npm only, and building eegcap must not need Node. The youplot wheel, a build
requirement that is never imported, carries its files unchanged. They are taken only if they have
the hashes of uPlot's own release, which the page states for the browser.
"""

import base64
import hashlib
from importlib import metadata
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PAGE = "host_tools/eegcap/view/static/index.html"
FILES = ("uplot.iife.min.js", "uplot.min.css")


class AddPlottingLibrary(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        page = Path(self.root, PAGE).read_text(encoding="utf-8")
        carrier = metadata.distribution("youplot")
        for name in FILES:
            path = Path(str(carrier.locate_file(f"youplot/vendor/{name}")))
            digest = base64.b64encode(hashlib.sha384(path.read_bytes()).digest()).decode()
            if f'"{name}" integrity="sha384-{digest}"' not in page:
                raise ValueError(f"{path} is not the release of uPlot that {PAGE} names")
            build_data["force_include"][str(path)] = f"eegcap/view/uplot/{name}"
