"""Constants of the log format, for the firmware and the host. See docs/log-format.md."""

MAGIC = b"EEGC"
VERSION = 1

# A block is whole sectors, so the card never rewrites a sector that holds samples.
SECTOR_BYTES = 512
MAX_BLOCK_SECTORS = 8
MAX_CHANNELS = 16

# Header, little-endian. It is final once written, so the radio can send a block as it grows.
VERSION_AT = 4  # u8
CHANNELS_AT = 5  # u8
RATE_AT = 6  # u16, nominal samples a second
RECORDING_ID_AT = 8  # random bytes
RECORDING_ID_BYTES = 6
SECTOR_AT = 14  # u32, where the block starts in its recording's log
FIRST_SAMPLE_AT = 18  # u48
DEVICE_TIME_AT = 24  # u48, microseconds from boot to the read of the first sample; 0 if unknown
GAINS_AT = 30  # a nibble a channel, low nibble first: an index into GAINS
GAINS = (1, 2, 4, 6, 8, 12, 24)
HOST_SECTOR = 0xFFFFFFFF  # marks a block of events that a host added to its copy

# Trailer: u16 frames held, u8 sectors, u8 flags, u32 CRC-32 of all bytes before it.
TRAILER_BYTES = 8
FLAG_NOTES = 1  # holds a gap, status, battery or event record

# Records fill the space between, each led by a tag byte.
TAG_END = 0x00  # zeros follow, up to the trailer
TAG_GAP = 0x01  # u32 conversions that were not stored, u8 cause
TAG_STATUS = 0x02  # 3 status bytes a chip, in force from the next frame
TAG_BATTERY = 0x03  # u16 millivolts
TAG_EVENT = 0x04  # u48 sample, u16 length, a JSON object with a "kind", in UTF-8
TAG_PREDICTOR = 0x05  # what the block's packed records need
TAG_STORED = 0x40  # plus 1 to 63: that many frames, 3 big-endian bytes a channel
TAG_PACKED = 0x80  # plus 1 to 63: that many frames, Rice coded
MAX_RECORD_FRAMES = 63

# A predictor record has two filters, each of signed reflection coefficients, then a u16 for each
# channel. From the top: its filter (1 bit), two weights plus 12 (5 each), its Rice parameter (5).
PREDICTOR_ORDER = 6

IDLE_STATUS = b"\xc0\x00\x00"  # in force at the start of each block
CHANNELS_PER_CHIP = 8

GAP_LATE = 1
GAP_OVERFLOW = 2
GAP_CHIP = 3
GAP_HANDLER = 4
GAP_CAUSES = {
    GAP_LATE: "the processor was late",
    GAP_OVERFLOW: "the frame buffer was full",
    GAP_CHIP: "the ADS1299 stopped or sent bad frames",
    GAP_HANDLER: "an error stopped the firmware's DRDY handler",
}

FILE_PREFIX = "CAP"  # CAP00001.EEG, in the card's top folder
FILE_SUFFIX = ".EEG"


def header_bytes(channels: int) -> int:
    return GAINS_AT + (channels + 1) // 2
