"""The programs that the emulated board needs, and the folder that keeps what they make."""

import functools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import platformdirs
from filelock import FileLock

from eegcap.errors import EegcapError

RP2040JS_VERSION = "1.4.3"  # node/ reaches into it, and package.json checks against the same
_OLDEST_NODE = 18


def cached(name: str, make: Callable[[Path], None]) -> Path:
    """A folder in the user's cache, which `make` fills once. It appears whole or not at all."""
    cache = Path(os.environ.get("EEGCAP_CACHE") or platformdirs.user_cache_dir("eegcap"))
    folder = cache.resolve() / name
    if not folder.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(cache / f"{name}.lock"):
            if not folder.is_dir():
                with tempfile.TemporaryDirectory(prefix="unfinished-", dir=folder.parent) as work:
                    (made := Path(work, name)).mkdir()
                    make(made)
                    made.rename(folder)
    return folder


def require_programs(purpose: str, packages: Mapping[str, str], otherwise: str = "") -> None:
    """`packages` gives the Debian packages of each program."""
    if missing := [name for name in packages if not shutil.which(name)]:
        wanted = " ".join(packages[name] for name in missing)
        raise EegcapError(
            f"{purpose} needs {', '.join(missing)}: run `sudo apt install {wanted}`{otherwise}"
        )


@functools.cache
def node_library() -> str:
    """The URL of rp2040js, fetched if need be."""
    require_programs("the emulated board", {"node": "nodejs"}, ", or get it from nodejs.org")
    version = subprocess.run(["node", "--version"], capture_output=True, text=True).stdout.strip()
    major = version.removeprefix("v").partition(".")[0]
    if not major.isdigit() or int(major) < _OLDEST_NODE:
        raise EegcapError(
            f"the emulated board needs Node {_OLDEST_NODE} or later, not {version or 'this one'}: "
            "get it from nodejs.org"
        )
    folder = cached(f"rp2040js-{RP2040JS_VERSION}", _fetch_rp2040js)
    return (folder / "node_modules/rp2040js/dist/esm/index.js").as_uri()


def _fetch_rp2040js(folder: Path) -> None:
    require_programs("fetching the emulator", {"npm": "npm"})
    package = f"rp2040js@{RP2040JS_VERSION}"
    command = ["npm", "install", "--ignore-scripts", "--prefix", str(folder), package]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or ["no reason given"])[0]
        raise EegcapError(f"npm could not fetch {package} ({cause}): check the network, and retry")
