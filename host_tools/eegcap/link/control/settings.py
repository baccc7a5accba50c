"""Settings as they are typed on the command line."""

from collections.abc import Iterable
from typing import Any

from eegcap.errors import EegcapError
from eegcap_fw.control.settings_text import parse_line


def parse_settings(words: Iterable[str]) -> dict[str, Any]:
    """Changes for `Cap.configure`, from words such as `rate=500`. The cap checks the values."""
    changes: dict[str, Any] = {}
    for word in words:
        try:
            key, value = parse_line(word)
        except (ValueError, RecursionError) as error:
            reason = str(error) if "KEY=VALUE" in str(error) else f"{word[:40]}: mend its JSON"
            raise EegcapError(reason) from error
        if changes.setdefault(key, value) != value:
            raise EegcapError(f"{key} is set twice: keep one")
    return changes
