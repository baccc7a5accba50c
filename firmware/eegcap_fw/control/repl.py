"""A page: the attributes of `cap` that only the REPL uses."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .operator import Operator

    Document = dict[str, Any]


class Repl:
    def __init__(self, operator: "Operator") -> None:
        self._operator = operator
        self._load = operator.heap.load
        self.name = operator.name
        self.frontend = self.files = self

    def start(self) -> None:
        """Have `run` begin with a recording, whatever `autostart` says."""
        self._load("control.recording").start(self._operator)

    def stop(self, reason: str = "stopped") -> None:
        self._load("control.recording").stop(self._operator, reason)

    def mark(self, text: str, sample: "int | None" = None, id: "str | None" = None) -> int:
        return self._load("control.markers").log_marker(self._operator, text, sample, id)

    def configure(
        self,
        changes: "Document | None" = None,
        *,
        defaults: bool = False,
        save: bool = True,
        bench: bool = False,
        **more: "Any",
    ) -> "Document":
        """Change settings, and return them all."""
        more.update(changes or {})
        command = {
            "set": more,
            "defaults": bool(defaults),
            "save": bool(save),
            "bench": bool(bench),
        }
        reply = self._load("control.configuring").config(self._operator, command)
        reply["settings"] = self._operator.settings.values()
        return reply

    def status(self) -> "Document":
        self._operator.battery.measure(self._operator.settings.stop_millivolts)
        return self._load("control.status").status(self._operator)

    def ls(self, after: str = "", most: int = 100) -> "list[Document]":
        """The card's recordings, by name."""
        return self._load("control.files", 6000).listing(self._operator.card, after, most)

    def rm(self, name: str) -> None:
        self._load("control.files").rm(self._operator, {"file": name})

    # As `cap.files`, for the host's `usb`.

    listing = ls

    def open(self, name: str) -> "tuple[Any, int]":
        return self._load("control.files").open_log(self._operator.card, name)

    # As `cap.frontend`.

    def __getattr__(self, name: str) -> "Any":
        chips = self._operator.chips
        if name != "driver":
            raise AttributeError("cap has no attribute '%s'" % name)
        if chips.count and not chips.driver:
            chips.driver = self._load("capture.chip_finding", 3000).connect(chips)
            self._load("control.recording").apply(self._operator, None)
        return chips.driver
