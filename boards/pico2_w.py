"""Raspberry Pi Pico 2 W. Pins are GP numbers."""

NAME = "pico2_w"
TITLE = "Raspberry Pi Pico 2 W"
PORT = "rp2"
MCU = "RP2350"
MARCH = "armv7emsp"
CAPTURE = "hard"

CHIP_BUS = {"id": 0, "sck": 18, "mosi": 19, "miso": 16}
CHIP_CS = (17, 15)  # the second is for an optional second ADS1299
CHIP_DRDY = 21  # an odd pin, which a PWM slice can count
CHIP_RESET = 20
CHIP_START = 22

CARD_BUS = {"id": 1, "sck": 10, "mosi": 11, "miso": 12}
CARD_CS = 13

LED = "LED"
BATTERY = 28  # through a divider
BATTERY_DIVIDER = 2

CPU_MHZ = 150
MAX_RATE = 1000  # an estimate, for 8 channels
