"""The model must refuse what the chip refuses, and give the datasheet's figures."""

import numpy as np
import pytest

from support.chip_bench import Bench, counting_source

RDATA = b"\x12" + bytes(27)


def transfer(board, sent, hold_us=3):
    received = bytearray(len(sent))
    board.cs(0)
    board.write_readinto(sent, received)
    board.sleep_us(hold_us)
    board.cs(1)
    board.sleep_us(3)
    return bytes(received)


def identify(wait_ms=200, reset=True, settle_us=10, sdatac=True, hold_us=3, **bus):
    """A minimal driver, with a way to leave out each thing that the datasheet asks for."""
    board = Bench()
    vars(board).update(bus)
    board.sleep_us(wait_ms * 1000)
    if reset:
        board.reset(0)
        board.sleep_us(2)
        board.reset(1)
    board.sleep_us(settle_us)
    if sdatac:
        transfer(board, b"\x11", hold_us)
    return transfer(board, b"\x20\x00\x00")[2], board.violations


def test_a_careful_driver_is_accepted():
    assert identify() == (0x3E, [])


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        ({"wait_ms": 100}, "before the power-on reset"),
        ({"reset": False}, "before the reset that must follow"),
        ({"settle_us": 5}, "too soon"),
        ({"sdatac": False}, "RREG in RDATAC"),
        ({"hold_us": 1}, "CS rose within 4 tCLK"),
        ({"phase": 0}, "mode 1"),
        ({"baudrate": 8_000_000}, "less than 4 tCLK apart"),
    ],
)
def test_a_careless_driver_is_rejected(mistake, reason):
    identity, violations = identify(**mistake)
    assert identity != 0x3E
    assert reason in violations[0]


def test_wrong_reserved_bits_are_rejected():
    board = Bench()
    board.driver()
    transfer(board, b"\x41\x00\x05")
    assert board.chip.registers[1] == 0x96 and "reserved bits" in board.violations[0]


def test_a_second_chip_is_dead_until_it_has_a_clock():
    board = Bench(2)
    board.sleep_us(500_000)
    board.cs = board.selects[1]
    transfer(board, b"\x06")
    assert "no clock" in board.violations[0]


@pytest.mark.parametrize("rdatac", [True, False])
def test_a_late_read_tears_only_in_rdatac(rdatac):
    board = Bench(source=counting_source)
    chip = board.driver()
    chip.start(rdatac=rdatac)
    chip.read()
    board.clock.advance(board.chip.next_conversion_at - board.clock.now - 50_000)
    frame = transfer(board, bytes(27)) if rdatac else transfer(board, RDATA)[1:]
    assert frame[:3] == b"\xc0\0\0"
    assert (frame[3:] == counting_source(0)) != rdatac
    assert bool(board.violations) == rdatac
    assert board.drdy() == 1  # the rest of the read cleared the new DRDY


def test_the_fast_path_equals_the_bytewise_one():
    board = Bench(source=counting_source)
    chip = board.driver()
    chip.read()
    frame = bytearray(27)
    chip.read_into(frame)
    assert transfer(board, RDATA) == b"\0" + frame


def test_first_drdy_and_period_follow_the_clock():
    board = Bench(clock_error=0.02)
    chip = board.driver()
    chip.start()
    started = board.clock.now
    chip.read()
    assert board.chip.first_conversion_at - started == pytest.approx(
        32777e9 / 2.048e6 / 1.02, abs=3
    )
    assert board.chip.period == pytest.approx(4e6 / 1.02, abs=1)


def test_the_source_stays_tied_to_time():
    board = Bench(source=counting_source)
    chip = board.driver()
    chip.read()
    board.chip.glitch_reset()
    board.sleep_us(1_000_000)
    chip.reset()
    code = chip.read()[0]
    elapsed = (board.chip.converted_at - board.chip.first_conversion_at) / 4e6
    assert code == 1000 * round(elapsed) == 1000 * board.chip.index


def test_other_gains_scale_and_clip():
    board = Bench(source=counting_source, source_gains=[24, 24] + [1] * 6)
    chip = board.driver()
    chip.configure(gain=[12, 24] + [24] * 6)
    chip.read()
    board.sleep_us(4000 * 400)
    assert chip.read()[:4] == [200_000, -400_001, 0x7FFFFF, -0x800000]


def code_now(board):
    """Channel 1, read with no care for what the chip is doing."""
    frame = bytearray(28)
    board.cs(0)
    board.write_readinto(b"\x12" + bytes(27), frame)
    board.sleep_us(3)
    board.cs(1)
    board.sleep_us(3)
    return int.from_bytes(frame[4:7], signed=True)


def next_code(board):
    while board.drdy():
        board.sleep_us(10)
    return code_now(board)


def test_a_read_that_does_not_wait_for_the_start_is_unsettled():
    board = Bench()
    chip = board.driver()
    chip.configure(input="test", test_hz=0)
    settled = chip.read()[0]
    chip.start()
    for _ in range(4):
        assert abs(code_now(board)) < 0.9 * abs(settled)
        board.sleep_us(3800)
    assert next_code(board) == pytest.approx(settled, rel=0.001)


def test_a_new_input_settles_by_the_fourth_sample():
    board = Bench()
    chip = board.driver()
    chip.configure(input="shorted", test_hz=0)
    zero = chip.read()[0]
    board.sleep_us(2000)
    chip.write_register("CH1SET", 0x65)
    steps = np.array([next_code(board) - zero for _ in range(6)])
    shares = steps / steps[-1]
    assert shares[0] < 0.1 < shares[1] < 0.9 < shares[2] < 0.99
    assert shares[3] == pytest.approx(1, abs=0.001)


def test_codes_are_wrong_until_the_reference_has_started():
    board = Bench()
    chip = board.driver()
    chip.configure(input="test", test_hz=0, reference="external")
    chip.start()
    board.cs(0)
    board.write(b"\x43\x00\xe0")  # CONFIG3, with the reference on
    board.sleep_us(3)
    board.cs(1)
    early = next_code(board)
    board.sleep_us(150_000)
    assert early < 2 * next_code(board) < 0


@pytest.mark.parametrize(
    ("rate", "gain", "rms"), [(250, 24, 0.14), (250, 1, 1.08), (4000, 8, 0.79)]
)
def test_shorted_noise_is_the_datasheets(rate, gain, rms):
    chip = Bench(baudrate=16_000_000).driver()
    chip.configure(input="shorted", rate=rate, gain=gain)
    microvolts = np.array([chip.read_microvolts() for _ in range(150)])
    assert microvolts.std(axis=0).mean() == pytest.approx(rms, rel=0.08)


def test_ac_lead_off_on_a_resistor_matches_a_hand_calculation():
    options = {"electrodes": {"ohms": 10e3, "farads": 0}, "current_error": 0}
    chip = Bench(options=options).driver()
    chip.configure(lead_off_p=True, lead_off_hz=31.25, lead_off_na=24)
    microvolts = np.array([chip.read_microvolts()[0] for _ in range(64)])
    amplitude = abs(np.fft.rfft(microvolts)[8]) / 32
    assert amplitude == pytest.approx(24e-3 * 14.7e3 * 4 / np.pi * 0.925, rel=0.006)


def test_unknown_options_are_refused():
    with pytest.raises(ValueError, match="no chip option 'dead'"):
        Bench(options={"dead": [1]})
    with pytest.raises(ValueError, match="from 1 to 8"):
        Bench(options={"dead_channels": [9]})
