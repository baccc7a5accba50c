"""Makes each `import main` read the source again, for editing through `mpremote mount`."""

import sys


def afresh(main: str, main_file: str) -> None:
    """Drop all that the last run loaded. With a whole clone mounted, use its driver too."""
    for name in tuple(sys.modules):
        if name == main or name.partition(".")[0] in ("eegcap_fw", "ads1299", "cap_board"):
            del sys.modules[name]
    prompt = __import__("__main__").__dict__
    for name in ("cap", "main"):  # no heap holds two caps
        prompt.pop(name, None)
    if "." in main:
        sys.modules["firmware"].__dict__.pop("main", None)
        clone = main_file[: -len("firmware/main.py")]
        for folder in (clone + "lib", clone + "firmware"):
            if folder not in sys.path:
                sys.path.insert(0, folder)
