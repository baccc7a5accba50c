"""Card images as other people's tools see them."""

import os
import subprocess

from support import need_tool


def run_tool(name, *arguments):
    """Run one of mtools or dosfstools, and return what it printed."""
    result = subprocess.run(
        [need_tool(name), *map(str, arguments)],
        capture_output=True,
        env={**os.environ, "LC_ALL": "C.UTF-8"},
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def assert_sound(image):
    """fsck.vfat finds nothing to mend, and nothing to remark on."""
    lines = run_tool("fsck.vfat", "-n", image).decode().splitlines()
    assert len(lines) == 2, lines


def read_with_mtools(image, name):
    return run_tool("mtype", "-i", image, f"::{name}")


def overwrite(image, at, data):
    with open(image, "r+b") as file:
        file.seek(at)
        file.write(data)
