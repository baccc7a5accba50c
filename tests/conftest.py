import os

# Workers share few cores, and no matrix here is big enough to gain from threads.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import subprocess  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

collect_ignore = ["board"]  # it needs Node and an image: see `make test-board`

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real public recordings, which is no part of a clone."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings in ../shared/data are absent")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def private_config(tmp_path_factory, monkeypatch):
    """Keep keys and settings out of the user's own config folder."""
    monkeypatch.setenv("EEGCAP_CONFIG", str(tmp_path_factory.mktemp("config")))


@pytest.fixture(autouse=True)
def no_real_bluetooth(tmp_path_factory, monkeypatch):
    """Keep bleak away from this computer's own Bluetooth service, and the caps around it."""
    missing = tmp_path_factory.getbasetemp() / "no-bus"
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={missing}")


@pytest.fixture
def run_eegcap(tmp_path):
    """Run the real command in a scratch folder. It must succeed unless `fails` is set."""

    def run(*arguments, fails=False, **options):
        result = subprocess.run(
            [sys.executable, "-m", "eegcap", *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            **options,
        )
        assert "Traceback" not in result.stderr, result.stderr
        assert (result.returncode != 0) == fails, result.stderr
        return result

    return run
