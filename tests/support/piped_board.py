"""A board's interpreter on 32-bit ARM, whose stubs talk to the models through two pipes."""

import os
import subprocess


class PipedBoard:
    def __init__(self, folder):
        self._folder = folder

    def _install(self, files):
        for name, data in files.items():
            (self._folder / "flash" / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / "flash" / name).write_bytes(data)

    def _boot(self, command, heap, names, stdin=subprocess.DEVNULL):
        """The stubs are given these files of the folder, and then the pipes."""
        (our_input, outgoing), (incoming, our_output) = os.pipe(), os.pipe()
        arguments = (*(str(self._folder / name) for name in names), outgoing, incoming)
        with (self._folder / "console").open("w") as console:
            self._process = subprocess.Popen(
                [*command, "-X", f"heapsize={heap}", "-c", f"import stubs; stubs.boot{arguments}"],
                stdin=stdin,
                stdout=console,
                stderr=console,
                pass_fds=(outgoing, incoming),
                env=os.environ | {"MICROPYPATH": str(self._folder / "flash")},
            )
        os.close(outgoing)
        os.close(incoming)
        self._input, self._output = os.fdopen(our_input, "rb"), os.fdopen(our_output, "wb", 0)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.kill()
        self._process.wait()
        self._input.close()
        self._output.close()

    @property
    def console(self):
        return (self._folder / "console").read_text()
