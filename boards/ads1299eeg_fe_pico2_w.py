"""TI's ADS1299EEG-FE, wired to a Pico 2 W. Pins are GP numbers.

Its header J3 is from table 8 of its user's guide, SLAU443. The jumpers are as shipped.
"""

NAME = "ads1299eeg_fe_pico2_w"
TITLE = "ADS1299EEG-FE with a Pico 2 W"
PORT = "rp2"
MCU = "RP2350"
MARCH = "armv7emsp"
CAPTURE = "hard"

CHIP_BUS = {"id": 0, "sck": 18, "mosi": 19, "miso": 16}  # J3.3, J3.11, J3.13
CHIP_CS = (17,)  # J3.1
CHIP_DRDY = 21  # J3.15, on an odd pin, which a PWM slice can count
CHIP_RESET = 20  # J3.8
CHIP_START = 22  # J3.14

CARD_BUS = {"id": 1, "sck": 10, "mosi": 11, "miso": 12}
CARD_CS = 13

LED = "LED"
BATTERY = 28  # through a divider
BATTERY_DIVIDER = 2

CPU_MHZ = 150
MAX_RATE = 1000  # an estimate, for 8 channels
