"""The PiEEG shield on a Raspberry Pi, under Linux. Pins are BCM GPIO numbers.

From github.com/pieeg-club/PiEEG at f8bd81b: images/pins2.bmp and 1.GUI/1.8_ch_Pi5.py.
"""

NAME = "pieeg"
TITLE = "PiEEG on a Raspberry Pi"
PORT = "linux"
MCU = "Raspberry Pi"
MARCH = None  # no native code
CAPTURE = "polled"

CHIP_BUS = {"id": 0, "sck": 11, "mosi": 10, "miso": 9}
CHIP_CS = (8,)  # CE0, which the kernel drives
CHIP_DRDY = 26
CHIP_RESET = None
CHIP_START = None

CARD_BUS = None  # it records to a folder
CARD_CS = None

LED = None
BATTERY = None

LISTEN = "127.0.0.1:7299"  # "0.0.0.0:7299" lets other computers in. Nothing is encrypted.

CPU_MHZ = 1500
MAX_RATE = 250  # its maker's rate
