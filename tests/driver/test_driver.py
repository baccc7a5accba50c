"""The driver against the strict model. Every bench must end with no violation."""

import numpy as np
import pytest

from ads1299 import ADS1299, ADS1299Error, encode_settings, registers_match
from support.chip_bench import Bench, counting_source


@pytest.fixture
def bench():
    made = []

    def make(*arguments, **options):
        made.append(Bench(*arguments, **options))
        return made[-1]

    yield make
    assert [text for each in made for text in each.violations] == []


def expected(index):
    return [(1000 * index + n) * (-1) ** n for n in range(8)]


@pytest.mark.parametrize("pins", [True, False])
@pytest.mark.parametrize("rdatac", [True, False])
@pytest.mark.parametrize("baudrate", [1_000_000, 3_000_000, 20_000_000])
@pytest.mark.parametrize("clock_error", [-0.26, 0, 0.09])  # an external clock's whole range
def test_every_sample_arrives_in_order(bench, pins, rdatac, baudrate, clock_error):
    board = bench(baudrate=baudrate, source=counting_source, clock_error=clock_error)
    chip = board.driver(pins, baudrate=baudrate)
    chip.configure(rate=1000)
    chip.start(rdatac=rdatac)
    assert [chip.read() for _ in range(12)] == [expected(index) for index in range(12)]


@pytest.mark.parametrize("channels", [4, 6, 8])
def test_each_part_is_recognised(bench, channels):
    chip = bench(channels=channels).driver()
    assert (chip.channels, chip.frame_size) == (channels, 3 + 3 * channels)
    chip.configure(input="test", test_hz=0)
    assert chip.read_microvolts() == pytest.approx([-1875] * channels, rel=0.06)


@pytest.mark.parametrize(("level", "words"), [(0, "0x00.*supplies, MISO"), (1, "0xFF.*CS, MISO")])
def test_a_silent_chip_names_the_wires(bench, level, words):
    with pytest.raises(ADS1299Error, match=words):
        bench(options={"miso_stuck": level}).driver()


def test_a_loose_drdy_wire_is_named(bench):
    with pytest.raises(ADS1299Error, match="DRDY never fell"):
        bench(options={"drdy_unconnected": True}).driver().read()


def test_writes_and_frames_are_verified(bench):
    board = bench()
    chip = board.driver()
    chip.read()
    board.change(miso_stuck=0)
    with pytest.raises(ADS1299Error, match="no status word"):
        chip.read()
    with pytest.raises(ADS1299Error, match="CH1SET reads 0x00 after writing 0x65"):
        chip.write_register("CH1SET", 0x65)


def test_a_bad_setting_writes_nothing(bench):
    board = bench()
    chip = board.driver()
    chip.configure(gain=12)
    before = bytes(board.chip.registers)
    with pytest.raises(ValueError):
        chip.configure(rate=500, gain=5)
    assert board.chip.registers == before
    chip.configure(srb1=True)
    assert (chip.settings["rate"], chip.settings["gain"]) == (250, [12] * 8)


def test_a_channel_comes_back_as_it_was(bench):
    chip = bench().driver()
    chip.configure(input="test", enabled=[False] + [True] * 7)
    assert chip.read()[0] == 0 and chip.read_register("CH1SET") == 0xE1
    chip.configure(enabled=True)
    assert chip.settings["input"][0] == "test" and chip.read_register("BIAS_SENSP") == 0xFF


def test_raw_writes_and_settings_mix(bench):
    chip = bench().driver()
    chip.configure(registers={"CH1SET": 0x05})
    chip.write_register("CH2SET", 0x11)
    chip.configure(rate=500)
    assert chip.settings["gain"][:3] == [1, 2, 24]
    chip.configure(gain=8)
    assert chip.settings["gain"] == [8] * 8
    assert chip.settings["input"][:3] == ["test", "shorted", "electrode"]


def test_every_register_takes_every_value_that_the_driver_lets_through(bench):
    board = bench(baudrate=3_000_000)
    chip = board.driver(baudrate=3_000_000)
    accepted = {}
    for address in (0, 1, 2, 3, 4, 5, 12, 13, 17, 18, 20, 21, 22, 23):
        for value in range(256):
            try:
                chip.write_register(address, value, bench=True)
            except ValueError:
                continue
            assert board.chip.registers[address] | (address == 3) == value | (address == 3)
            accepted[address] = accepted.get(address, 0) + 1
    assert accepted == {
        1: 28, 2: 12, 3: 64, 4: 128, 5: 224, 12: 224, 13: 256, 17: 256, 20: 256, 21: 2, 22: 1, 23: 4
    }  # fmt: skip


def test_microamps_need_consent_each_time_they_come_on(bench):
    chip = bench().driver()
    chip.configure(lead_off_na=6000, bench=True)
    chip.configure(gain=1)
    chip.configure(lead_off_na=6)
    with pytest.raises(ValueError, match="never reach a person"):
        chip.configure(lead_off_na=24000)
    with pytest.raises(ValueError, match="never reach a person"):
        chip.write_register("LOFF", 0x0C)


@pytest.mark.parametrize("rdatac", [True, False])
def test_settings_change_while_it_runs(bench, rdatac):
    board = bench()
    chip = board.driver()
    chip.start(rdatac=rdatac)
    chip.read()
    assert chip.read_register("CONFIG1") == 0x96
    chip.configure(rate=2000, input="temperature", gain=1)
    assert chip.read_microvolts()[0] == pytest.approx(148_240, rel=0.01)
    before = board.chip.converted_at
    chip.read()
    assert board.chip.converted_at - before == 500_000


def after_start(chip):
    chip.configure(input="test")
    chip.start()


def after_a_raw_start_of_the_reference(chip):
    chip.configure(input="test", reference="external")
    for each in getattr(chip, "chips", [chip]):
        each.write_register("CONFIG3", 0xE0)


def after_a_change_of_the_last_input(chip):
    chip.configure(input=["test"] * (chip.channels - 1) + ["shorted"])
    chip.read()
    chip.configure(input="test")


def after_standby(chip):
    chip.configure(input="test", gain=1)
    chip.read()
    chip.standby()
    chip.configure(gain=24)


@pytest.mark.parametrize("chips", [1, 2])
@pytest.mark.parametrize("pins", [True, False])
@pytest.mark.parametrize(
    "prepare",
    [
        after_start,
        after_a_raw_start_of_the_reference,
        after_a_change_of_the_last_input,
        after_standby,
    ],
)
def test_the_first_read_is_settled(bench, chips, pins, prepare):
    board = bench(chips)
    chip = board.driver(pins)
    chip.configure(test_hz=0)
    prepare(chip)
    first = chip.read()
    board.sleep_us(300_000)
    assert first == pytest.approx(chip.read(), rel=0.002) and first[-1] < -70_000


@pytest.mark.parametrize("chips", [1, 2])
def test_a_read_in_a_hurry_still_waits_for_the_first_frame(bench, chips):
    board = bench(chips, source=counting_source)
    chip = board.driver()
    frame = bytearray(chip.frame_size)
    chip.start()
    chip.read_into(frame, wait=False)
    assert frame[3:27] == counting_source(0)
    began = board.clock.now
    chip.read_into(frame, wait=False)
    assert board.clock.now - began < 500_000


def test_monitors_leave_the_chip_as_it_was(bench):
    board = bench(options={"celsius": 40, "analog_supply": 4.8, "digital_supply": 1.8})
    chip = board.driver()
    chip.configure(gain=6, input="test")
    chip.start()
    before = bytes(board.chip.registers)
    assert chip.temperature() == pytest.approx(40, abs=1.5)
    assert chip.supplies() == pytest.approx((4.8, 1.8), rel=0.01)
    assert board.chip.registers == before and chip.running


def test_dc_lead_off_finds_the_loose_leads(bench):
    chip = bench(options={"electrodes_off": [3], "bias_off": True}).driver()
    with pytest.raises(ValueError, match="set lead_off_comparators"):
        chip.lead_off()
    chip.configure(lead_off_p=True, lead_off_comparators=True, bias_lead_off=True)
    assert chip.lead_off() == {"p": [n == 2 for n in range(8)], "n": [False] * 8, "bias": True}
    frame = bytearray(27)
    chip.read_into(frame)
    assert frame[:3] == b"\xc0\x40\x00"


def test_gpio(bench):
    board = bench()
    chip = board.driver()
    board.chip.gpio_inputs = 0b0100
    chip.write_gpio(1, 1)
    chip.configure(gain=2)
    assert [chip.read_gpio(pin) for pin in (1, 2, 3, 4)] == [1, 0, 1, 0]
    chip.write_gpio(1, None)
    assert chip.read_gpio(1) == 0
    with pytest.raises(ValueError, match="use 1, 2, 3, 4"):
        chip.read_gpio(0)


@pytest.mark.parametrize("pins", [True, False])
def test_standby_and_single_shot_convert_only_when_asked(bench, pins):
    board = bench()
    chip = board.driver(pins)
    edges = []
    board.chip.on_drdy = lambda: edges.append(board.clock.now)
    chip.read()
    chip.standby()
    board.sleep_us(100_000)
    assert len(edges) == 1
    chip.configure(single_shot=True)
    for count in (2, 3):
        chip.read()
        board.sleep_us(100_000)
        assert len(edges) == count


@pytest.mark.parametrize("pins", [True, False])
@pytest.mark.parametrize("state", ["standby", "rdatac"])
def test_a_new_program_takes_over_from_any_state(bench, pins, state):
    board = bench()
    first = board.driver(pins)
    first.start(rdatac=True)
    if state == "standby":
        first.standby()
    assert len(board.driver(pins).read()) == 8


def test_it_works_without_drdy(bench):
    from ads1299 import ADS1299

    board = bench(source=counting_source)
    chip = ADS1299(board, board.cs, sleep_us=board.sleep_us)
    first, second = chip.read()[0], chip.read()[0]
    assert 0 <= first < second


def test_a_self_reset_shows_in_the_registers_and_is_mended(bench):
    board = bench()
    chip = board.driver(False)
    chip.start()
    board.chip.glitch_reset()
    board.sleep_us(100)
    assert not registers_match(encode_settings({}), chip.read_registers())
    assert "RREG in RDATAC" in board.chip.violations.pop()
    chip.reset()
    chip.configure()
    assert registers_match(encode_settings({}), chip.read_registers())


@pytest.mark.parametrize("pins", [True, False])
def test_two_chips_convert_in_step(bench, pins):
    board = bench(2, source=counting_source)
    board.chips[1].analog.source = lambda index: counting_source(index + 100)
    chips = board.driver(pins)
    chips.configure(bias=True)
    assert [chips.read() for _ in range(3)] == [expected(n) + expected(n + 100) for n in range(3)]
    for change in (lambda: chips.configure(rate=1000), chips.standby, chips.reset):
        change()
        codes = chips.read()
        assert board.chips[0].converted_at == board.chips[1].converted_at
        assert codes[8] - codes[0] == 100_000
    chips.configure(input="shorted", gain=[24] * 15 + [1])
    assert chips.settings["gain"][15] == 1 and chips.frame_size == 54
    chips.start()
    assert np.abs(chips.read_microvolts()).max() < 100


@pytest.mark.parametrize("pins", [True, False])
def test_two_chips_are_still_in_step_after_their_monitors(bench, pins):
    board = bench(2, options={"electrodes_off": [10]})
    board.chips[1].analog.celsius = 50
    chips = board.driver(pins)
    assert np.ravel(chips.supplies()) == pytest.approx([5, 3.3] * 2, rel=0.01)
    chips.configure(lead_off_p=True, lead_off_comparators=True)
    chips.start()
    assert chips.temperature() == pytest.approx([31, 50], abs=2)
    assert chips.lead_off()["p"] == [n == 9 for n in range(16)]
    chips.read()
    assert board.chips[0].converted_at == board.chips[1].converted_at


def test_a_missing_second_chip_is_named(bench):
    board = bench(2)
    board.chips[1].miso_stuck = 1
    with pytest.raises(ADS1299Error, match="chip 2: no ADS1299 answers"):
        board.driver()


def test_noise_that_once_looks_like_an_id_is_no_chip():
    class FloatingBus:
        noise = iter([0x3E, 0x3E, 0x5E, 0x3E])

        def write(self, sent):
            pass

        def readinto(self, received, fill=0):
            received[0] = next(self.noise)

    with pytest.raises(ADS1299Error, match="check CS"):
        ADS1299(FloatingBus(), bool, sleep_us=bool)
