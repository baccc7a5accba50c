"""Card images: make them, read them, and recover recordings from them.

FAT is read by our own code, because a card that lost power is often damaged, and the libraries
then lose data. These are the MiB that each gave of an 8 MiB file, which was hit in its middle:

    damage            this code   pyfatfs 1.1       nobodd 0.5   dissect.fat 3.13
    first FAT bad     8           an error          an error     an error
    both FATs bad     4           an error          an error     an error
    chain in a loop   4           8, of wrong data  an error     no answer in 3 s
    image cut short   4           an error          an error     4

Writing shares the reader's layout and folder code, and `fsck.vfat` and `mtools` check it.
"""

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
