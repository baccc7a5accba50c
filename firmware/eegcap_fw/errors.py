"""The firmware's own exception."""


class Refused(Exception):
    """A sound request that can't be met now. The message gives cause and remedy."""

    code = "refused"
