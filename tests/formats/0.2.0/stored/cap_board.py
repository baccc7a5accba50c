"""ESP32-S3-DevKitC-1. Pins are GPIO numbers."""

NAME = "esp32s3"
TITLE = "ESP32-S3-DevKitC-1"
PORT = "esp32"
MCU = "ESP32S3"
MARCH = "xtensawin"
CAPTURE = "scheduled"

CHIP_BUS = {"id": 1, "sck": 12, "mosi": 11, "miso": 13}
CHIP_CS = (10, 7)  # the second is for an optional second ADS1299
CHIP_DRDY = 9
CHIP_RESET = 8
CHIP_START = 14

CARD_BUS = {"id": 2, "sck": 15, "mosi": 16, "miso": 17}
CARD_CS = 18

LED = 21  # your own: the board's LED is an addressable one, on a pin that varies
BATTERY = 4  # through a divider
BATTERY_DIVIDER = 2

CPU_MHZ = 240
MAX_RATE = 1000  # an estimate, for 8 channels
