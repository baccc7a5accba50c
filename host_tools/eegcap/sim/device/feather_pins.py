"""The names in the virtual Feather's `board`. The host checks a board file against them."""

FEATHER_PINS = (
    "A0 A1 A2 A3 A4 A5 BATTERY D2 D5 D6 D9 D10 D11 D12 D13 SCK MOSI MISO TX RX SCL SDA LED"
)
