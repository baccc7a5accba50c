"""A faster way to call the methods that run many times a second."""


def bind(owner: object, names: str) -> None:
    """Keep bound methods in the instance, for 24 bytes each.

    MicroPython looks there first, and finding that a name is absent costs more than the call.
    """
    for name in names.split():
        setattr(owner, name, getattr(owner, name))
