"""ESP32-DevKitC. Pins are GPIO numbers."""

NAME = "esp32"
TITLE = "ESP32-DevKitC"
PORT = "esp32"
MCU = "ESP32"
MARCH = "xtensawin"
CAPTURE = "scheduled"

CHIP_BUS = {"id": 1, "sck": 14, "mosi": 13, "miso": 27}
CHIP_CS = (26, 22)  # the second is for an optional second ADS1299
CHIP_DRDY = 25
CHIP_RESET = 33
CHIP_START = 32

CARD_BUS = {"id": 2, "sck": 18, "mosi": 23, "miso": 19}
CARD_CS = 21

LED = 4  # your own: the board has none
BATTERY = 35  # through a divider; on ADC1, since the radio takes ADC2
BATTERY_DIVIDER = 2

CPU_MHZ = 240
MAX_RATE = 1000  # an estimate, for 8 channels
