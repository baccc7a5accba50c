"""Adafruit Feather nRF52840 Express, on CircuitPython. Pins are names in `board`."""

NAME = "feather_nrf52840"
TITLE = "Feather nRF52840 Express"
PORT = "nordic"
MCU = "nRF52840"
MARCH = None  # no native code
CAPTURE = "polled"

CHIP_BUS = {"sck": "D11", "mosi": "D12", "miso": "D6"}
CHIP_CS = ("D5", "A2")  # the second is for an optional second ADS1299
CHIP_DRDY = "D9"
CHIP_RESET = "A0"
CHIP_START = "A1"

CARD_BUS = {"sck": "SCK", "mosi": "MOSI", "miso": "MISO"}
CARD_CS = "D10"

LED = "LED"
BATTERY = "BATTERY"  # the board has the divider
BATTERY_DIVIDER = 2

CPU_MHZ = 64
MAX_RATE = 250  # an estimate, for 8 channels
