"""Constants of the radio protocol, for the firmware and the host. See docs/protocol.md."""

VERSION = 1

SERVICE_UUID = "ee9ca900-7c1d-4b6e-9f52-0ad512990000"
DATA_UUID = "ee9ca901-7c1d-4b6e-9f52-0ad512990000"
COMMAND_UUID = "ee9ca902-7c1d-4b6e-9f52-0ad512990000"
CREDIT_UUID = "ee9ca903-7c1d-4b6e-9f52-0ad512990000"
PING_UUID = "ee9ca904-7c1d-4b6e-9f52-0ad512990000"

# A notification: a little-endian u32, a payload, then padding. From its lowest bit the u32
# holds the kind (2 bits), the count of padding bytes (3), a sequence number (7) and a label (20).
HEADER_BYTES = 4
PADDING_SHIFT = 2
SEQUENCE_SHIFT = 5
LABEL_SHIFT = 12
SEQUENCE_MASK = 0x7F
LABEL_MASK = 0xFFFFF
PAYLOAD_STEP = 8
MAX_PACKET_BYTES = 244

KIND_LIVE = 0  # label: the low bits of the payload's byte position in the log
KIND_FETCH = 1  # label: the command's counter (4 bits) above the offset (16)
KIND_REPLY = 2  # label: the command's counter (8 bits) above REPLY_LAST and the offset (11)
KIND_TIME = 3  # label: the recording's serial (8 bits) above the count of pings (8)

FETCH_SPAN = 1 << 16
MAX_FETCH_RANGES = 48
REPLY_LAST = 1 << 11
MAX_REPLY_BYTES = 2048

# A write to the command characteristic: one of these, or both of the first two, then a piece.
FIRST = 0x80
LAST = 0x40
RESYNC = 0x01

# A command, joined from its pieces: a tag, a u32 counter, a u16 length, then that much JSON.
TAG_BYTES = 8
COMMAND_HEADER_BYTES = 14
MAX_COMMAND_BYTES = 2048
MAX_MARKER_BYTES = 200

KEY_BYTES = 32
NONCE_BYTES = 16
HOST_PROOF = b"eegcap host"
CAP_PROOF = b"eegcap cap"
SESSION_KEY = b"eegcap session"

STRANGER_SECONDS = 10  # to prove the key
SILENCE_SECONDS = 30  # without a write, after that
