"""A virtual Pi in real time, on its own socket."""

import json
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegcap.errors import EegcapError
from eegcap.link import keys
from eegcap.sim.setup import Setup, command, prepare


@contextmanager
def serve(setup: Setup, port: int = 0) -> Iterator[tuple[str, subprocess.Popen[str]]]:
    """Gives its address and its process. Its key is enrolled meanwhile."""
    with tempfile.TemporaryDirectory(prefix="eegcap-") as folder:
        config = prepare(setup, Path(folder))
        config["port"] = port
        identity = json.loads((Path(config["flash"]) / "identity.json").read_text("utf-8"))
        name, key = identity["name"], bytes.fromhex(identity["key"])
        known = name in keys.key_names()
        if known and keys.load_key(name) != key:
            raise EegcapError(f"another cap is called {name}: choose another name")
        keys.save_key(name, key)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(command(config), text=True, **pipes) as process:  # type: ignore[call-overload]
            try:
                line = ""
                for line in process.stdout:
                    if line.startswith("cap: "):
                        yield line.split()[1], process
                        return
                raise EegcapError(f"the virtual cap did not start: {line.strip()}")
            finally:
                process.terminate()
                process.communicate()
                if not known:
                    keys.forget_key(name)
