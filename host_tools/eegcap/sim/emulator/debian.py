"""Sources from Debian's archive, through an apt of our own that installs nothing."""

import getpass
import re
import shutil
import subprocess
from pathlib import Path

from eegcap.errors import EegcapError

SUITES = ("stable", "testing", "unstable")  # by role, so that no release's end breaks the build
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def find_mirror() -> str | None:
    """The one that this computer's own apt uses."""
    if not shutil.which("apt-get"):
        return None
    command = ["apt-get", "update", "--print-uris"]
    listed = subprocess.run(command, capture_output=True, text=True).stdout
    found = re.search(r"^'(\S+/debian|mirror\+file:\S+/debian\.list)/dists/", listed, re.MULTILINE)
    return found[1] if found and KEYRING.exists() else None


class Suite:
    """Raises EegcapError if its index can't be fetched and verified."""

    def __init__(self, mirror: str, name: str, folder: Path) -> None:
        self.name = name
        self._folder = folder = folder / name
        for part in ("lists/partial", "archives/partial"):
            (folder / part).mkdir(parents=True)
        entry = f"[arch=amd64 signed-by={KEYRING}] {mirror} {name} main"
        (folder / "sources.list").write_text(f"deb {entry}\ndeb-src {entry}\n")
        options = {
            "Dir::Etc::sourcelist": folder / "sources.list",
            "Dir::Etc::sourceparts": "-",
            "Dir::State::lists": folder / "lists",
            "Dir::State::status": "/dev/null",
            "Dir::Cache": folder,
            "APT::Architecture": "amd64",
            "APT::Sandbox::User": getpass.getuser(),
            "APT::Update::Error-Mode": "any",
            "Acquire::Languages": "none",
            "Acquire::Retries": 3,
        }
        self._options = [f"-o{option}={value}" for option, value in options.items()]
        self._run("apt-get", *self._options, "-qq", "update")

    def source_version(self, package: str) -> tuple[int, ...]:
        """Upstream's, or () if the suite lacks it."""
        listed = self._run("apt-cache", *self._options, "showsrc", "--only-source", package)
        found = re.findall(r"^Version: (?:\d+:)?(\d+(?:\.\d+)*)", listed, re.MULTILINE)
        return max((tuple(map(int, each.split("."))) for each in found), default=())

    def unpack_source(self, package: str, target: Path) -> None:
        """As upstream released it: Debian's patches are for the unix port."""
        self._run("apt-get", *self._options, "-qq", "source", "--download-only", package)
        (archive,) = (
            each for each in self._folder.glob(f"{package}_*.orig.tar.*") if each.suffix != ".asc"
        )
        target.mkdir(parents=True, exist_ok=True)
        self._run("tar", "xf", archive, "-C", target, "--strip-components=1")

    def unpack_package(self, package: str) -> Path:
        """Returns the root of its files."""
        self._run("apt-get", *self._options, "-qq", "download", package)
        (archive,) = self._folder.glob(f"{package}_*.deb")
        self._run("dpkg", "--extract", archive, self._folder / package)
        return self._folder / package

    def _run(self, *command: str | Path) -> str:
        done = subprocess.run(command, capture_output=True, text=True, cwd=self._folder)
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or [f"{command[0]} failed"])[0]
            raise EegcapError(f"Debian {self.name}: {cause}")
        return done.stdout
