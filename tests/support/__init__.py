"""Helpers that several tests share."""

import os
import shutil

import pytest


def need_tool(name):
    """The path of a system tool. Without it a test skips, except in CI, where it fails."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if path is None:
        message = f"{name} is not installed (.ci/run lists the packages)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return path


def need_arm():
    """As `need_tool`, for 32-bit MicroPython."""
    from support import arm

    if message := arm.missing():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
