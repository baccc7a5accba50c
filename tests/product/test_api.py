"""The public API is what docs/api.md says, no more and no less."""

import importlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import eegcap

PACKAGE = Path(eegcap.__file__).parent
PAGE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
DOCUMENTED = {
    module: re.findall(r"`(\w+)`", names)
    for module, names in re.findall(r"^\| `(eegcap[\w.]*)` \|[^|]*\|(.*)", PAGE, re.MULTILINE)
}


def test_only_the_documented_modules_declare_public_names():
    declaring = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in PACKAGE.rglob("*.py")
        if "\n__all__ = " in path.read_text(encoding="utf-8")
    }
    assert declaring == set(DOCUMENTED)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_a_module_has_the_documented_names(name):
    module = importlib.import_module(name)
    assert sorted(module.__all__) == sorted(DOCUMENTED[name])
    assert set(module.__all__) <= set(dir(module))
    assert all(hasattr(module, each) for each in module.__all__)


def test_one_light_import_reaches_every_module():
    script = "import eegcap, sys; assert 'numpy' not in sys.modules; " + "; ".join(DOCUMENTED)
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_recording_prints_as_one_short_line():
    recording = eegcap.Recording.from_array(
        np.zeros((2, 2500)), 250, ["C3", "C4"], name="rest", gaps=[eegcap.Gap(10, 25)]
    )
    assert (
        repr(recording) == "<Recording 'rest': 2 x 2,500 samples at 250 SPS (10.0 s), 25 missing>"
    )
