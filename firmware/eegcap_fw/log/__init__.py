"""Packers turn frames in the ring into the sample records of a block.

`viper_packer` and `stored_packer` each hold a `Packer` with the same interface. Only the one in
use is imported, since a port without viper can't even compile the other.
"""

# A packer finds that a frame doesn't fit by writing it, so the block's buffer has this many
# spare bytes. The longest frame is 16 codes of 52 bits.
SLACK_BYTES = 112
