"""The virtual cap's radio. Importing this doesn't load bleak or bumble."""

from eegcap.link.transports.virtual import bleak_options

__all__ = ["bleak_options"]
