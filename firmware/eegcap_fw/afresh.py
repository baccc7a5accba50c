"""Makes each `import main` read the source again, for editing through `mpremote mount`."""

import gc
import sys


def afresh(main: str, main_file: str) -> None:
    """Drop all that the last run loaded. With a whole clone mounted, use its driver too."""
    for name in tuple(sys.modules):
        if name == main or name.partition(".")[0] in ("eegcap_fw", "ads1299", "cap_board"):
            del sys.modules[name]
    prompt = __import__("__main__").__dict__
    for name in ("cap", "main"):  # no heap holds two caps
        prompt.pop(name, None)
    _release_last_cap()
    if "." in main:
        sys.modules["firmware"].__dict__.pop("main", None)
        clone = main_file[: -len("firmware/main.py")]
        for folder in (clone + "lib", clone + "firmware"):
            if folder not in sys.path:
                sys.path.insert(0, folder)


def _release_last_cap() -> None:
    """The runtime holds it too: by its card's mount, its radio's handler and the prompt's `_`."""
    for release in (
        lambda: __import__("vfs").umount("/sd"),
        lambda: __import__("bluetooth").BLE().irq(None),
        lambda: setattr(__import__("builtins"), "_", None),
    ):
        try:
            release()
        except (ImportError, AttributeError, OSError):  # it has none
            pass
    gc.collect()
