"""The web server: the page's files, its socket, and the hook for other programs' screens."""

import os
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import WSCloseCode, web
from aiohttp.typedefs import Handler

from eegcap import link
from eegcap.errors import EegcapError, require_range
from eegcap.recording import Recording
from eegcap.view.access import ACCESS, Access, add_headers, guard, role_of
from eegcap.view.live import ItemListener, LiveTrack
from eegcap.view.page import Page
from eegcap.view.recorded import RecordedTrack
from eegcap.view.subjects import Subjects
from eegcap.view.viewer import Viewer

_STATIC = Path(__file__).with_name("static")
# Stated, since Windows takes the type of .js from its registry, where it is often wrong.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
_MOST_MESSAGE_BYTES = 1 << 16
_HEARTBEAT_SECONDS = 30


@dataclass(frozen=True, kw_only=True)
class Mode:
    """Another program's screen inside the page, such as the cue experiment.

    The page loads mode.js and mode.css from `folder`, whose files are served at mode/files/.
    Each of `routes` answers GET at mode/NAME. `on_item` gets every item of every cap's stream.
    A route that changes anything must ask `has_control(request)`.

    The page calls the default export of mode.js with these members:

        element         an empty element that covers the viewer until it is `hidden`
        socket(name)    a WebSocket to that route
        control         whether this page may change things
        hostTime(ms)    a `performance.now()` reading as the host's `time.monotonic()`
        mark(text, ms)  marks that moment on every cap
    """

    folder: Path
    routes: Mapping[str, Handler] = field(default_factory=dict)
    on_item: ItemListener | None = None


@asynccontextmanager
async def serve(
    sources: Sequence["link.Cap | Recording"],
    *,
    port: int = 0,
    listen: str | None = None,
    guest_control: bool = False,
    dataset: str | os.PathLike[str] | None = None,
    mode: Mode | None = None,
) -> AsyncIterator[Viewer]:
    """Serve the page for open caps, shown together, or for recordings, shown one at a time.

    Port 0 takes a free one. `listen` is an address of this machine, or "0.0.0.0" for all: it puts
    the page behind tokens, and guests only watch unless `guest_control` is set. `dataset` is the
    BIDS folder that holds the subjects. Leaving the block never stops a cap's recording.
    """
    if not sources:
        raise EegcapError("there is nothing to show: pass a cap or a recording")
    require_range("the port", port, 0, 65535)
    on_item = mode.on_item if mode else None
    viewer = Viewer(
        [LiveTrack(each, on_item) for each in sources if not isinstance(each, Recording)],
        [RecordedTrack(each) for each in sources if isinstance(each, Recording)],
        Access(listen, guest_control),
        None if dataset is None else Subjects(Path(dataset)),
        has_mode=mode is not None,
    )
    runner = web.AppRunner(_application(viewer, mode), access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        port = await _bind(runner, str(viewer.access.address), port)
        viewer.url = viewer.access.owner_url(port)
        viewer.guest_urls = viewer.access.guest_urls(port)
        for track in viewer.caps:
            viewer.spawn(track.follow(), vital=True)
            viewer.spawn(track.watch(), vital=True)
        yield viewer
    finally:
        await runner.cleanup()
        await viewer.close()


async def _bind(runner: web.AppRunner, address: str, port: int) -> int:
    try:
        await web.TCPSite(runner, address, port).start()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else "no such address here"
        raise EegcapError(
            f"can't listen on {address} port {port} ({reason}): choose another --port or --address"
        ) from error
    return int(runner.addresses[0][1])


def _application(viewer: Viewer, mode: Mode | None) -> web.Application:
    sockets: set[web.WebSocketResponse] = set()

    async def open_socket(request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            heartbeat=_HEARTBEAT_SECONDS, max_msg_size=_MOST_MESSAGE_BYTES, compress=False
        )
        await socket.prepare(request)
        sockets.add(socket)
        try:
            await Page(viewer, socket, role_of(request)).run()
        finally:
            sockets.discard(socket)
        return socket

    async def close_sockets(_: web.Application) -> None:
        for socket in list(sockets):
            await socket.close(code=WSCloseCode.GOING_AWAY, drain=False)

    files = {"": _STATIC / "index.html", **_files_in(_STATIC, "")}
    routes: dict[str, Handler] = {"socket": open_socket}
    if mode:
        files |= _files_in(mode.folder, "mode/files/")
        routes |= {f"mode/{name}": handler for name, handler in mode.routes.items()}
    routes |= {name: _file_handler(path) for name, path in files.items()}

    application = web.Application(middlewares=[guard])
    application[ACCESS] = viewer.access
    application.on_response_prepare.append(add_headers)
    application.on_shutdown.append(close_sockets)
    for prefix in viewer.access.prefixes.values():
        application.add_routes(web.get(f"{prefix}/{name}", each) for name, each in routes.items())
        if prefix:  # a link typed without its last slash
            application.router.add_get(prefix, _add_slash)
    return application


async def _add_slash(request: web.Request) -> web.StreamResponse:
    raise web.HTTPFound(f"{request.path}/")


def _files_in(folder: Path, prefix: str) -> dict[str, Path]:
    """Each file gets a route of its own, so that no request ever names a path."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {prefix + path.relative_to(folder).as_posix(): path for path in paths}


def _file_handler(path: Path) -> Handler:
    kind = _TYPES.get(path.suffix)
    headers = {"Content-Type": f"{kind}; charset=utf-8"} if kind else None

    async def send(_: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers=headers)

    return send
