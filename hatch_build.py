"""Put conda-forge's MicroPython in the wheel, for the virtual cap.

py-rattler, which fetches it, is 80 MB and the interpreter is 1 MB. So it is fetched while the
package is built, and an installed eegcap needs neither py-rattler nor a network.
"""

import asyncio
import importlib.util
import os
import shutil
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "eegcap_micropython"  # eegcap/sim/interpreter.py looks for it
VERSION = "1.29.0"
PLATFORM = "linux-x86_64"  # as in the marker of the build requirement
# The program finds the library by a relative path.
FILES = {"micropython": "bin/micropython", "libffi": "lib/libffi.so.8"}


class AddMicroPython(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if sysconfig.get_platform() != PLATFORM:
            return
        try:
            folder = _installed() or asyncio.run(fetch(Path(self.scratch.name)))
        except Exception as error:  # py-rattler's errors share no other base
            self.app.display_warning(f"MicroPython is left out, as conda-forge failed: {error}")
            return
        build_data["force_include"][str(folder)] = PACKAGE
        build_data["tag"] = f"py3-none-{PLATFORM.replace('-', '_')}"
        build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()


def _installed() -> Path | None:
    """A build that is not isolated, as in the tests, takes the copy that is at hand."""
    spec = importlib.util.find_spec(PACKAGE)
    folders = map(Path, spec.submodule_search_locations or []) if spec else []
    return next(
        (each for each in folders if (each / f"licenses/micropython-{VERSION}").exists()), None
    )


async def fetch(scratch: Path) -> Path:
    import rattler

    mirror = os.environ.get("CONDA_CHANNEL_ALIAS")
    channel = rattler.Channel("conda-forge", rattler.ChannelConfig(mirror) if mirror else None)
    cache, prefix, folder = scratch / "cache", scratch / "prefix", scratch / PACKAGE
    records = await rattler.solve(
        [channel],
        [f"micropython =={VERSION}"],
        gateway=rattler.Gateway(cache_dir=cache),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    records = [each for each in records if each.name.normalized in FILES]
    await rattler.install(records, prefix, cache_dir=cache, show_progress=False)
    notice = ["These files are conda-forge's builds, unchanged. licenses/ has their terms.\n"]
    for each in records:
        name = each.name.normalized
        (folder / FILES[name]).parent.mkdir(parents=True)
        shutil.copy(prefix / FILES[name], folder / FILES[name])
        (terms,) = cache.glob(f"{name}-{each.version}-*/info/licenses")
        shutil.copytree(terms, folder / f"licenses/{name}-{each.version}")
        notice.append(f"{FILES[name]}: from {each.file_name} ({each.license})\n")
    (folder / "NOTICE").write_text("".join(notice), encoding="utf-8")
    return folder
