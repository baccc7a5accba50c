"""The kernels in bytecode, for a port that has no viper and polls DRDY."""

from ..capture.ring_bytecode import Ring  # noqa: F401
from ..log.crc_bytecode import update_crc  # noqa: F401
from ..log.stored_packer import SLACK_BYTES, Packer  # noqa: F401
from ..sd_card.crc_bytecode import copy_sector  # noqa: F401
