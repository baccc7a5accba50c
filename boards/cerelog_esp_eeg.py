"""Cerelog ESP-EEG, a plain ESP32 with no card. Pins are GPIO numbers.

From github.com/Cerelog-ESP-EEG/ESP-EEG at c642c8a: firmware/esp32_firmware.ino and
hardware/schematic.pdf. There GPIO 25 and 26 are labelled SRB2 and SRB1, so never drive them.
"""

NAME = "cerelog_esp_eeg"
TITLE = "Cerelog ESP-EEG"
PORT = "esp32"
MCU = "ESP32"
MARCH = "xtensawin"
CAPTURE = "scheduled"

CHIP_BUS = {"id": 2, "sck": 18, "mosi": 23, "miso": 19}
CHIP_CS = (5,)
CHIP_DRDY = 27
CHIP_RESET = 12
CHIP_START = 14
CHIP_PWDN = 13

CARD_BUS = None
CARD_CS = None

LED = 17
BATTERY = None  # no pin sees it

CPU_MHZ = 240
MAX_RATE = 1000  # an estimate, for 8 channels
