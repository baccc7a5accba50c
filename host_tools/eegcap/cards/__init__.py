"""Card images: make them, read them, and recover recordings from them."""

from eegcap.cards.create import create_image
from eegcap.cards.edit import put_file
from eegcap.cards.reader import CardFile, CardImage
from eegcap.cards.recovery import RecoveredLog, Recovery, recover

__all__ = [
    "CardFile",
    "CardImage",
    "RecoveredLog",
    "Recovery",
    "create_image",
    "put_file",
    "recover",
]
