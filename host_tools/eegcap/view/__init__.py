"""A page in the browser for live caps and recordings. See docs/viewer.md."""

from eegcap.extras import import_extra

for _module in ("aiohttp", "ifaddr", "segno"):
    import_extra(_module, "view")

from eegcap.view.access import has_control  # noqa: E402
from eegcap.view.server import Mode, serve  # noqa: E402
from eegcap.view.viewer import Viewer  # noqa: E402

__all__ = ["Mode", "Viewer", "has_control", "serve"]
