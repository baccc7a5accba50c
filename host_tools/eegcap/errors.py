"""The errors that a user can mend."""


class EegcapError(Exception):
    """A mistake or fault that the user can mend. The message is one line: cause, then remedy."""


def require_range(what: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuse a number outside its limits, or NaN."""
    if not low <= value <= high:
        limits = f"{low:.8g} to {high:.8g} {unit}".rstrip()
        raise EegcapError(f"{what} can't be {value:.8g}: choose from {limits}")
