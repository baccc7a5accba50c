import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ads1299 import decode_settings, encode_settings, register_address, registers_match
from ads1299.registers import default_image


def test_the_thesis_set_up_gives_the_datasheets_bytes():
    image = encode_settings({"bias": True, "srb1": True})
    assert image.hex(" ") == (
        "3e 96 d0 ec 00 60 60 60 60 60 60 60 60 ff ff 00 00 00 00 00 0f 20 00 00"
    )


@pytest.mark.parametrize(
    ("settings", "register", "value"),
    [
        ({"rate": 16000}, "CONFIG1", 0x90),
        ({"rate": 1000, "clock_output": True, "daisy_chain": False}, "CONFIG1", 0xF4),
        ({"test_mv": 3.75, "test_hz": 2}, "CONFIG2", 0xD5),
        ({"test_hz": 0, "test_source": "external"}, "CONFIG2", 0xC3),
        ({"reference": "external", "bias_reference": "external"}, "CONFIG3", 0x60),
        ({"bias_measure": True, "bias_lead_off": True}, "CONFIG3", 0xFA),
        ({"lead_off_na": 24, "lead_off_hz": 31.25, "lead_off_threshold": 70}, "LOFF", 0xE6),
        ({"lead_off_na": 6000, "lead_off_hz": "rate/4", "bench": True}, "LOFF", 0x0B),
        ({"gain": [1, 2, 4, 6, 8, 12, 24, 24], "input": "test", "srb2": True}, "CH4SET", 0x3D),
        ({"enabled": False, "gain": 1}, "CH8SET", 0x81),
        ({"enabled": [False] + [True] * 7}, "BIAS_SENSP", 0xFE),
        ({"lead_off_n": [1, 0, 0, 0, 0, 0, 0, 1]}, "LOFF_SENSN", 0x81),
        ({"gpio": ["high", "low", "input", "high"]}, "GPIO", 0x94),
        ({"single_shot": True, "lead_off_comparators": True}, "CONFIG4", 0x0A),
        ({"gain": 2, "registers": {"ch1set": 0x65}}, "CH1SET", 0x65),
    ],
)
def test_settings_reach_their_bits(settings, register, value):
    assert encode_settings(settings)[register_address(register)] == value


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate": 300}, "rate can't be 300: use 250, 500, 1000, 2000, 4000, 8000, 16000"),
        ({"gain": 3}, "use 1, 2, 4, 6, 8, 12, 24"),
        ({"gain": True}, "gain can't be True"),
        ({"gain": [24, 24]}, "give one, or a list of 8"),
        ({"input": "skin"}, "'electrode', 'shorted'"),
        ({"test_hz": None}, "use 1, 2, 0"),
        ({"bias": "no"}, "use False, True"),
        ({"gian": 24}, "no setting 'gian'.* gain,"),
        ({"lead_off_na": 6000}, "never reach a person"),
        ({"registers": {"LOFF": 0x08}}, "never reach a person"),
        ({"registers": {"ID": 1}}, "read-only"),
        ({"registers": {"CONFIG1": 0x06}}, "the rest must be 0x90"),
        ({"registers": {"CONFIG1": 0x97}}, "reserved"),
        ({"registers": {"CH2SET": 0x70}}, "reserved"),
        ({"registers": {"CH2SET": 256}}, "0 to 255"),
        ({"registers": {"CH9SET": 0}}, "no register 'CH9SET'"),
        ({"registers": 5}, "must map names"),
    ],
)
def test_a_wrong_value_is_told_the_right_ones(settings, message):
    with pytest.raises(ValueError, match=message):
        encode_settings(settings)


def test_absent_channels_stay_zero():
    image = encode_settings({"lead_off_p": True}, 4)
    assert (image[9:13], image[0x0F]) == (bytes(4), 0x0F)
    with pytest.raises(ValueError, match="only 4 channels"):
        encode_settings({"registers": {"CH5SET": 0x60}}, 4)


def test_a_cascade_has_one_clock_and_one_bias_amplifier():
    image = encode_settings({"bias": True, "gain": [24] * 15 + [2]}, 16)
    assert (image[1], image[3], image[25], image[27], image[36]) == (0xB6, 0xEC, 0x96, 0xE8, 0x10)
    assert decode_settings(image)["gain"] == [24] * 15 + [2]
    with pytest.raises(ValueError, match="CLK_EN on the first"):
        encode_settings({"registers": {"CONFIG1": 0x95}}, 16)


def test_matching_ignores_status_bits_only():
    wanted = encode_settings({})
    found = bytearray(wanted)
    found[3] |= 1
    found[0x12] = found[0x13] = found[0x14] = 0xFF
    assert registers_match(wanted, found)
    found[7] ^= 0x10
    assert not registers_match(wanted, found)


@st.composite
def any_settings(draw):
    channels = draw(st.sampled_from([4, 6, 8, 16]))

    def each(*values):
        return st.lists(st.sampled_from(values), min_size=channels, max_size=channels)

    optional = {
        "rate": st.sampled_from([250, 500, 4000, 16000]),
        "gain": each(1, 2, 4, 6, 8, 12, 24),
        "input": each("electrode", "shorted", "test", "bias_drive_n"),
        "lead_off_hz": st.sampled_from([0, 7.8125, 31.25, "rate/4"]),
        "lead_off_threshold": st.sampled_from([95, 87.5, 70]),
        **dict.fromkeys(["srb2", "lead_off_p", "lead_off_flip", "bias_sense_n"], each(True, False)),
        **dict.fromkeys(["srb1", "bias", "single_shot"], st.booleans()),
    }
    return draw(st.fixed_dictionaries({}, optional=optional)), channels


@given(any_settings())
def test_settings_survive_registers_and_json(case):
    settings, channels = case
    image = encode_settings(settings, channels)
    decoded = json.loads(json.dumps(decode_settings(image)))
    assert {name: decoded[name] for name in settings} == settings
    assert encode_settings(decoded, channels) == image


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["LOFF", "test", ""]),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["LOFF", "GPIO", "x"]), inner),
    max_leaves=9,
)


@given(st.sampled_from(["gain", "rate", "gpio", "registers", "bench"]), JSON, st.booleans())
def test_any_json_is_accepted_or_refused_by_value_error(name, value, cascade):
    try:
        image = encode_settings({name: value}, 16 if cascade else 8)
    except ValueError as error:
        assert "\n" not in str(error)
    else:
        assert len(image) == (48 if cascade else 24)


@pytest.mark.parametrize("channels", [4, 6, 8])
def test_a_reset_leaves_the_default_settings(channels):
    assert default_image(channels) == encode_settings({}, channels)
