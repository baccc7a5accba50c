"""A maker's own board file: what it may leave out, and what it is told when it is wrong."""

import pytest

import eegcap
from eegcap import EegcapError, boards, sim
from support.caps import assert_same_codes, connected, generated_eeg, virtual_time
from support.own_boards import own_board
from support.virtual_cap import assert_whole, eeg, record

WRONG = [
    ("esp32s3", "CHIP_DRDY = None", "CHIP_DRDY can't be None: give its GPIO number"),
    ("esp32s3", "CHIP_DRDY = '9'", "CHIP_DRDY can't be '9': give its GPIO number"),
    ("esp32s3", "CHIP_DRDY = True", "CHIP_DRDY can't be True"),
    ("esp32s3", "CHIP_DRDY = [9]", "CHIP_DRDY can't be [9]"),
    ("esp32s3", "CHIP_RESET = 27", "CHIP_RESET can't be 27: on the ESP32S3, use 0-21, 33-48"),
    ("esp32s3", "LED = 9", "LED and CHIP_DRDY are both pin 9"),
    ("esp32s3", "BUTTON = TRIGGER = 5", "TRIGGER and BUTTON are both pin 5"),
    ("esp32s3", "CHIP_CS = 10", "CHIP_CS can't be 10: list a pin"),
    ("esp32s3", "CHIP_CS = ()", "CHIP_CS can't be ()"),
    ("esp32s3", "del CHIP_BUS['miso']", "give a dict of id, sck, mosi, miso"),
    ("esp32s3", "CHIP_BUS['id'] = 0", "CHIP_BUS's id can't be 0: use 1 or 2"),
    ("esp32s3", "CARD_BUS['id'] = 1", "CARD_BUS has CHIP_BUS's id"),
    ("esp32s3", "CARD_CS = None", "CARD_CS is not given"),
    ("esp32s3", "del MAX_RATE", "MAX_RATE is missing: add a line"),
    ("esp32s3", "TRIGER = 5", "TRIGER is no field of a board: write TRIGGER"),
    ("esp32s3", "button = 5", "button is no field of a board: write BUTTON"),
    ("esp32s3", "PORT = 'stm32'", "PORT can't be 'stm32': use 'esp32' or"),
    ("esp32s3", "PORT = ['rp2']", "PORT can't be ['rp2']"),
    ("esp32s3", "MCU = 'RP2040'", "MCU can't be 'RP2040': with PORT 'esp32', use"),
    ("esp32s3", "CAPTURE = 'hard'", "CAPTURE can't be 'hard'"),
    ("esp32s3", "NAME = 'two\\nlines'", "NAME can't be"),
    ("esp32s3", "BATTERY = 40", "BATTERY can't be 40: use an analog pin, 1-10"),
    ("esp32s3", "BATTERY_DIVIDER = 0", "BATTERY_DIVIDER can't be 0"),
    ("esp32s3", "CLOCK = 'ds3231'", "CLOCK needs I2C_BUS"),
    ("esp32s3", "MOTION = 'mpu6050'", "MOTION can't be 'mpu6050': use 'lis3dh' or None"),
    ("esp32s3", "HOOK = 'hook.py'", "HOOK can't be 'hook.py'"),
    ("esp32s3", "SETTINGS = {'gain': 5}", "SETTINGS is wrong: gain"),
    ("esp32s3", "SETTINGS = 'srb2'", "SETTINGS can't be 'srb2'"),
    ("esp32s3", "LED = none", "fails at line 25, `LED = none`"),
    ("esp32s3", "LED = (", "fails at line 25, `LED = (`"),
    ("esp32s3", "raise SystemExit", "fails at line 25"),
    ("esp32s3", "from machine import Pin", "give plain numbers and text"),
    ("esp32s3", "LED = 'None'", "LED can't be 'None': give its GPIO number, without quotes, or No"),
    ("esp32s3", "LED = 'LED'", "LED can't be 'LED'"),
    ("esp32s3", "PWDN = 5", "PWDN is no field of a board: write CHIP_PWDN"),
    ("esp32s3", "SRB2 = True", "SRB2 is no field of a board: write SETTINGS"),
    ("esp32s3", "CHIP_BUS['baudrate'] = 5", "give a dict of id, sck, mosi, miso"),
    ("esp32s3", "CHIP_BUS['id'] = 1.0", "CHIP_BUS's id can't be 1.0"),
    ("esp32s3", "MCU = 'STM32'", "MCU can't be 'STM32'"),
    ("esp32s3", "MCU = 'esp32-s3'; LED = 27", "LED can't be 27: on the ESP32S3"),
    ("esp32s3", "CPU_MHZ = 200", "CPU_MHZ can't be 200: with its radio on, use 240 or"),
    ("esp32s3", "BATTERY_DIVIDER = 0.5", "which is 2 for two equal resistors"),
    ("pico_w", "MARCH = 'armv7m'", "MARCH can't be 'armv7m': on the RP2040, use 'armv6m'"),
    ("pico_w", "LED = 'led'", 'without quotes, or "LED", or None'),
    ("esp32", "LED = 1", "LED can't be 1: on the ESP32, use 0, 2, 4-5"),
    ("esp32", "LED = 34", "LED can't be 34, which is only an input"),
    ("pico_w", "CHIP_DRDY = 14", "CHIP_DRDY can't be 14: only odd pins"),
    ("pico_w", "CHIP_BUS['sck'] = 14", "CHIP_BUS's sck can't be 14: with id 0, use 2, 6, 18, 22"),
    ("pico_w", "I2C_BUS = dict(scl=3)", "give a dict of scl, sda"),
    ("esp32", "BUTTON = 34", "BUTTON can't be 34, which has no pull-up"),
    ("pieeg", "CHIP_CS = (7,)", "CHIP_CS can't be (7,): on a Raspberry Pi, use CE0"),
    ("pieeg", "LISTEN = 7299", "LISTEN can't be 7299"),
    ("feather_nrf52840", "CHIP_DRDY = 9", "CHIP_DRDY can't be 9: give its name"),
]


@pytest.mark.parametrize(("like", "lines", "said"), WRONG)
def test_a_wrong_file_gets_one_line_with_field_and_remedy(like, lines, said, tmp_path):
    path = own_board(tmp_path, lines, like)
    with pytest.raises(EegcapError) as raised:
        boards.load_board(path)
    message = str(raised.value)
    assert said in message and message.startswith(path) and "\n" not in message


@pytest.mark.parametrize(
    ("like", "line", "said"),
    [("feather_nrf52840", "LED = 'D99'", "LED can't be 'D99'"), ("pico2_w", "LED = 40", "LED can")],
)
def test_a_pin_that_the_virtual_board_lacks_is_named(like, line, said, tmp_path):
    with pytest.raises(EegcapError, match=said):
        sim.run(sim.Setup(board=own_board(tmp_path, line, like), seconds=1))


def test_what_is_no_board_file(tmp_path):
    (tmp_path / "binary.py").write_bytes(b"\xff\xfe\0")
    for name, said in ("binary.py", "UTF-8"), ("absent.py", "no board file"), ("", "no board file"):
        with pytest.raises(EegcapError, match=said):
            boards.load_board(tmp_path / name)


def test_the_board_gets_a_file_that_it_can_import(tmp_path):
    lines = "from pathlib import Path\nHERE = Path()\nSPARE = 3\nNAME = Path(__file__).stem"
    path = own_board(tmp_path, lines, without=["LED"])
    source = boards.board_source(path)
    on_board = {}
    exec(source, {"__builtins__": {}}, on_board)
    assert (on_board["NAME"], on_board["LED"], on_board["SPARE"]) == ("my board", None, 3)


@pytest.mark.parametrize(
    ("like", "pin"), [("esp32s3", 5), ("pico_w", 2), ("feather_nrf52840", "A3")]
)
def test_a_board_with_pwdn_and_no_optional_pin_records(like, pin, tmp_path):
    lines = f"LED = BATTERY = CHIP_START = CHIP_RESET = None\nCHIP_PWDN = {pin!r}"
    board, source = own_board(tmp_path, lines, like, without=["BATTERY_DIVIDER"]), eeg(2)
    run, recording = record(tmp_path, input=source, board=board)
    assert_whole(recording, source)
    assert (run.boots[0]["chip_violations"], run.boots[0]["led"]) == ([], [])


def test_the_command_line_takes_a_file(run_eegcap, tmp_path):
    own_board(tmp_path, "NAME = 'mine'", without=["LED", "BATTERY"])
    run_eegcap("sim", "run", "--card", "card.img", "--seconds", 1, "--board", "my board.py")
    assert eegcap.read(tmp_path / "card.img").metadata["board"] == "mine"


@virtual_time
async def test_the_cerelog_has_no_card_so_refills_from_memory_and_says_what_it_cannot(tmp_path):
    source, faults = generated_eeg(), ["radio-out@6+0.5", "radio-out@12+30"]
    async with connected(input=source, board="cerelog_esp_eeg", faults=faults) as (
        _,
        cap,
    ):
        assert "can't refill" in (await cap.status()).card_fault
        recorded = await cap.record(tmp_path / "out.eeg", seconds=45)
    copy = eegcap.read(tmp_path / "out.eeg")
    ((first, count),) = copy.gaps
    origin = copy.metadata["origin"]
    assert 11 * 250 < origin + first < 13 * 250 and recorded.lost_samples == count < 32 * 250
    assert_same_codes(copy, source, origin)
    assert "neither the cap's memory nor a card" in recorded.warnings[0]


@virtual_time
async def test_a_boards_settings_are_its_defaults(tmp_path):
    board = own_board(tmp_path, "SETTINGS = {'srb2': True, 'gain': 12}")
    async with connected(board=board) as (_, cap):
        first = await cap.config()
        registers = first.registers[0]
        assert (registers[0x05], registers[0x15], first.settings_from) == (0x58, 0, "defaults")
        changed = await cap.configure({"gain.2": 6})
        assert (changed.settings["gain"], changed.settings["srb2"]) == ([12, 6] + [12] * 6, True)
        assert (await cap.configure({"gain": None})).settings == first.settings
