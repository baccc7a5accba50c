"""Read and write the cap's logs. See docs/log-format.md."""

from eegcap.log.blocks import DamagedBlock, Header, NewerLog, block_size, host_blocks
from eegcap.log.decoder import BlockDecoder, Frames, Record, Skipped, Status, decode_block
from eegcap.log.events import channels_of, lead_off_event
from eegcap.log.reader import read_logs
from eegcap.log.scan import LogFile, is_log
from eegcap.log.writer import write_log

__all__ = [
    "BlockDecoder",
    "DamagedBlock",
    "Frames",
    "Header",
    "LogFile",
    "NewerLog",
    "Record",
    "Skipped",
    "Status",
    "block_size",
    "channels_of",
    "decode_block",
    "host_blocks",
    "is_log",
    "lead_off_event",
    "read_logs",
    "write_log",
]
