"""32-bit Thumb-2 MicroPython: Debian trixie's armhf build under qemu-arm.

It stands in for a Cortex-M. As there, integers from 2^30 up allocate and viper's words wrap at
32 bits, which a 64-bit interpreter hides. The first use unpacks it into .cache, with no install.
"""

import fcntl
import getpass
import re
import shutil
import subprocess
from pathlib import Path

CACHE = Path(__file__).resolve().parents[2] / ".cache" / "arm"
TOOLS = ("qemu-arm", "gcc", "apt-get")
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
PACKAGES = "micropython libc6 libgcc-s1 libffi8 libmbedcrypto16 libmbedtls21 libmbedx509-7"


def missing():
    """What this computer lacks for it, as a sentence, or None once it is set up."""
    absent = [tool for tool in TOOLS if not shutil.which(tool)]
    absent += [] if KEYRING.exists() else ["Debian's keyring"]
    if absent:
        return f"32-bit ARM needs Debian with qemu-user and gcc; missing: {', '.join(absent)}"
    try:
        command()
    except RuntimeError as error:
        return f"32-bit ARM MicroPython could not be set up: {error}"
    return None


def command(counter=None, interpreter=None):
    """The interpreter's command line. `counter` is a file for the running instruction count."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (CACHE / "ready").exists():
            _unpack()
            _build_plugin()
            (CACHE / "ready").touch()
    plugin = []
    if counter:
        counter.write_bytes(bytes(8))
        plugin = ["-plugin", f"{CACHE}/count.so,counter={counter}"]
    interpreter = interpreter or CACHE / "root/usr/bin/micropython"
    return ["qemu-arm", *plugin, "-L", f"{CACHE}/root", str(interpreter)]


def _run(*arguments, folder=None):
    result = subprocess.run(arguments, capture_output=True, text=True, cwd=folder)
    if result.returncode:
        raise RuntimeError(f"{' '.join(map(str, arguments))} failed:\n{result.stderr}")
    return result.stdout


def _mirror():
    """The one that this computer's own apt uses for Debian's main archive."""
    sources = _run("apt-get", "update", "--print-uris")
    found = re.search(r"^'(\S+)/dists/(bookworm|trixie|forky|sid)/InRelease'", sources, re.M)
    if not found:
        raise RuntimeError("apt has no Debian archive among its sources: use a Debian container")
    return found[1]


def _unpack():
    for folder in ("lists/partial", "archives/partial", "packages", "root"):
        shutil.rmtree(CACHE / folder, ignore_errors=True)
        (CACHE / folder).mkdir(parents=True)
    sources = CACHE / "sources.list"
    sources.write_text(f"deb [arch=armhf signed-by={KEYRING}] {_mirror()} trixie main\n")
    options = {
        "Dir::Etc::sourcelist": sources,
        "Dir::Etc::sourceparts": "-",
        "Dir::State::lists": CACHE / "lists",
        "Dir::Cache": CACHE,
        "APT::Architectures::": "armhf",
        "APT::Sandbox::User": getpass.getuser(),
        "Acquire::Retries": 3,
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    _run(*apt, "update")
    _run(
        *apt, "download", *(f"{name}:armhf" for name in PACKAGES.split()), folder=CACHE / "packages"
    )
    for package in (CACHE / "packages").iterdir():
        _run("dpkg", "--extract", package, CACHE / "root")
    (CACHE / "root" / "lib").symlink_to("usr/lib")


def _build_plugin():
    major = int(re.search(r"version (\d+)", _run("qemu-arm", "--version"))[1])
    source = Path(__file__).with_name("count_instructions.c")
    version = f"-DPLUGIN_VERSION={1 if major < 9 else 2}"
    _run("gcc", "-shared", "-fPIC", "-O2", version, source, "-o", CACHE / "count.so")
