"""Put programs for x86-64 Linux in the wheel: conda-forge's MicroPython, and eegcap's kernels.

py-rattler, which fetches the first, is 80 MB, and numba, which compiles the second, is 208 MB. What
they give is 2 MB. So they run while the package is built, and an installed eegcap needs neither.
"""

import asyncio
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "eegcap_micropython"  # eegcap/sim/interpreter.py looks for it
KERNELS = "eegcap_kernels"  # and eegcap/native/bundle.py for this
VERSION = "1.29.0"
PLATFORM = "linux-x86_64"  # as in the marker of the build requirements
# The program finds the library by a relative path.
FILES = {"micropython": "bin/micropython", "libffi": "lib/libffi.so.8"}
LINKER = "ld_impl_linux-64", "bin/x86_64-conda-linux-gnu-ld"  # where none is on PATH


class AddPrograms(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if sysconfig.get_platform() != PLATFORM:
            return
        scratch, included = Path(self.scratch.name), build_data["force_include"]
        build_data["tag"] = f"py3-none-{PLATFORM.replace('-', '_')}"
        build_data["pure_python"] = False
        try:
            included[str(_installed() or _fetch_micropython(scratch))] = PACKAGE
        except Exception as error:  # py-rattler's errors share no other base
            self.app.display_warning(f"MicroPython is left out, as conda-forge failed: {error}")
        try:
            included[str(self._compile_kernels(scratch))] = KERNELS
        except Exception as error:
            self.app.display_warning(f"The kernels are left to compile at first use: {error}")
            build_data["dependencies"] += self.metadata.core.optional_dependencies["compile"]

    def _compile_kernels(self, scratch: Path) -> Path:
        if not (linker := shutil.which("ld")):
            asyncio.run(_fetch(LINKER[0], scratch / "linker"))
            linker = str(scratch / "linker/prefix" / LINKER[1])
        (folder := scratch / KERNELS).mkdir()
        sources = [str(Path(self.root, each)) for each in self.build_config.dev_mode_dirs]
        # numba's own optimiser would unroll the loops that are to become vectors.
        settings = {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join([*sources, *sys.path])}
        command = [sys.executable, "-B", "-P", "-m", "eegcap.native.bundling", str(folder), linker]
        subprocess.run(command, env={**os.environ, **settings}, check=True)
        return folder

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()


def _installed() -> Path | None:
    """A build that is not isolated, as in the tests, takes the copy that is at hand."""
    spec = importlib.util.find_spec(PACKAGE)
    folders = map(Path, spec.submodule_search_locations or []) if spec else []
    return next(
        (each for each in folders if (each / f"licenses/micropython-{VERSION}").exists()), None
    )


async def _fetch(package: str, scratch: Path) -> list[Any]:
    """Install it and what it needs in `scratch`/prefix."""
    import rattler

    mirror = os.environ.get("CONDA_CHANNEL_ALIAS")
    channel = rattler.Channel("conda-forge", rattler.ChannelConfig(mirror) if mirror else None)
    cache = scratch / "cache"
    records = await rattler.solve(
        [channel],
        [package],
        gateway=rattler.Gateway(cache_dir=cache),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(records, scratch / "prefix", cache_dir=cache, show_progress=False)
    return records


def _fetch_micropython(scratch: Path) -> Path:
    cache, prefix, folder = scratch / "cache", scratch / "prefix", scratch / PACKAGE
    records = asyncio.run(_fetch(f"micropython =={VERSION}", scratch))
    records = [each for each in records if each.name.normalized in FILES]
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
