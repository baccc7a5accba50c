"""Settings in plain units, to register images and back. Nothing here touches hardware.

Each way has its own module, so that a small heap can hold one at a time.
"""

from .decoding import decode_settings
from .encoding import encode_settings
from .fields import CHANNEL_FIELDS, spread

__all__ = ["CHANNEL_FIELDS", "decode_settings", "encode_settings", "spread"]
