"""Events as sentences, whichever firmware logged them."""

from eegcap.recording import Event

# The firmware's own words are short, since each costs it heap.
_WHOLE = {
    ("end", ""): "The recording was stopped",
    ("end", "stopped"): "The recording was stopped",
    ("end", "Ctrl-C"): "The recording was stopped by Ctrl-C or a USB command",
    ("card", "blocks were overwritten before the card took them"): (
        "The card was too slow or out for longer than the cap's memory lasts, so samples were lost"
    ),
    ("lead_off", "all electrodes are on"): "All electrodes are on",
    ("gpio", "high: none"): "All GPIO pins are low",
}
_OPENINGS = {
    ("card", "the card is back after this: "): "The card works again, after this fault: ",
    ("lead_off", "off: "): "These electrodes are off: ",
    ("gpio", "high: "): "These GPIO pins are high: ",
}
_WORDED_KINDS = ("card", "chip", "error", "settings_error")


def sentence(event: Event) -> str:
    text = _WHOLE.get((event.kind, event.text)) or _reword(event)
    return text[0].upper() + text[1:] + ("" if text.endswith((".", "?", "!")) else ".")


def _reword(event: Event) -> str:
    kind, text, data = event.kind, event.text, event.data
    for (its_kind, opening), better in _OPENINGS.items():
        if kind == its_kind and text.startswith(opening):
            rest = text.removeprefix(opening)
            past_fault = rest.rpartition(": ")[0] if kind == "card" else ""  # without its remedy
            return better + (past_fault or rest)
    if kind in _WORDED_KINDS and text:
        return text
    match kind:
        case "end" if text.startswith("the "):
            return f"The recording ended because {text}"
        case "end":
            return text if text[0].isupper() else f"The recording ended: {text}"
        case "battery" if text:
            return f"The battery was at {text}"
        case "settings":
            return "The cap logged its settings"
        case "clock":
            return "The cap logged the time"
        case "origin":
            return "The timeline starts here"
        case "impedance" if not text:
            return f"The impedance carrier was switched {'on' if data.get('on') else 'off'}"
        case "unreadable":
            return f"An event can't be read: {text}"
    return f"The recorder noted {kind.replace('_', ' ') or 'an event'}" + f": {text}" * bool(text)
