"""TI's ADS1299EEG-FE, wired to an ESP32-S3-DevKitC-1. Pins are GPIO numbers.

Its header J3 is from table 8 of its user's guide, SLAU443. The jumpers are as shipped.
"""

NAME = "ads1299eeg_fe_esp32s3"
TITLE = "ADS1299EEG-FE with an ESP32-S3-DevKitC-1"
PORT = "esp32"
MCU = "ESP32S3"
MARCH = "xtensawin"
CAPTURE = "scheduled"

CHIP_BUS = {"id": 1, "sck": 12, "mosi": 11, "miso": 13}  # J3.3, J3.11, J3.13
CHIP_CS = (10,)  # J3.1
CHIP_DRDY = 9  # J3.15
CHIP_RESET = 8  # J3.8
CHIP_START = 14  # J3.14

CARD_BUS = {"id": 2, "sck": 15, "mosi": 16, "miso": 17}
CARD_CS = 18

LED = 21  # your own: the board's LED is an addressable one, on a pin that varies
BATTERY = 4  # through a divider
BATTERY_DIVIDER = 2

CPU_MHZ = 240
MAX_RATE = 1000  # an estimate, for 8 channels
