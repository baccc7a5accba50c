"""What the commands that open a page share."""

import os
import sys
import threading
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from eegcap.view import Viewer

PortOption = Annotated[
    int, typer.Option("--port", metavar="N", help="The page's TCP port; 0 takes a free one.")
]
BrowserOption = Annotated[
    bool, typer.Option("--browser/--no-browser", help="Open the page in the browser.")
]


def announce(viewer: "Viewer", browser: bool) -> None:
    """Print the page's links, and a QR code of the one to share."""
    print(f"view: {viewer.url}", flush=True)
    for url in viewer.guest_urls:
        print(f"share: {url}", flush=True)
    if viewer.guest_urls:
        show_qr_code(viewer.guest_urls[0])
    if browser and _has_display():
        import webbrowser

        # Some browsers don't return until they are closed.
        threading.Thread(target=webbrowser.open, args=[viewer.url], daemon=True).start()


def show_qr_code(link: str) -> None:
    import segno

    compact = "utf" in (sys.stderr.encoding or "").lower()
    segno.make_qr(link).terminal(sys.stderr, compact=compact)


def _has_display() -> bool:
    """Without one, Python would hand the terminal to a text browser."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)
