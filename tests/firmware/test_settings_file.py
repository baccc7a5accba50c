"""The card's settings file, as people save it."""

import json
from pathlib import Path

import pytest

import eegcap
from ads1299.settings import CHANNEL_FIELDS
from eegcap import cards, sim
from eegcap.sim import running
from eegcap_fw.control import settings
from eegcap_fw.control.settings_names import PER_CHANNEL
from eegcap_fw.control.settings_text import parse_file
from support.virtual_cap import events, record

FORMATS = Path(__file__).parents[1] / "formats"
CLEAN = """\
# For the night study
rate = 500
gain = 24, 24, 12, 12, 24, 24, 1, 1
subject = Zoë’s “nap”
battery_stop_volts = 3.4
bias = off
"""
MEANT = {
    "rate": 500,
    "gain": [24, 24, 12, 12, 24, 24, 1, 1],
    "subject": "Zoë’s “nap”",
    "battery_stop_volts": 3.4,
    "bias": False,
}
SAVED_AS = {
    "utf-8": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": b"\xfe\xff" + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "no last newline": CLEAN.rstrip().encode(),
    "semicolons": CLEAN.replace(",", ";").replace("3.4", "3,4").encode(),
    "tabs": CLEAN.replace(" = ", "\t").replace(", ", "\t").encode(),
    "colons": CLEAN.replace(" =", ":").encode(),
    "title and blanks": ("My cap\n\n[cap]\n" + CLEAN.replace("\n", " \n\n")).encode(),
    "other case": CLEAN.replace("rate", "Rate").replace("off", "OFF").encode(),
    "spaces in a key": CLEAN.replace("battery_stop_volts", "Battery stop volts").encode(),
    "units and remarks": CLEAN.replace("500", "500 Hz  # fast").replace("3.4", "3.4 V").encode(),
    "json": json.dumps(MEANT, ensure_ascii=False).encode(),
}


def card_with(folder, data, name="SETTINGS.TXT"):
    if not (folder / "card.img").exists():
        cards.create_image(folder / "card.img")
    cards.put_file(folder / "card.img", name, data)


@pytest.mark.parametrize("how", SAVED_AS)
def test_however_it_was_saved_the_firmware_reads_the_same(how, tmp_path):
    assert parse_file(SAVED_AS[how]) == MEANT
    card_with(tmp_path, SAVED_AS[how])
    _, recording = record(tmp_path, seconds=0.1)
    used = recording.metadata["settings"]
    assert {name: used[name] for name in MEANT} == MEANT
    assert (recording.rate, [each.gain for each in recording.channels]) == (500, MEANT["gain"])


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (b"rate = 300", "250, 500, 1000"),
        (b"rate = 500\ngian = 12", "no setting 'gian'"),
        (b"rate 500", "line 1"),
        (b"rate = 500\nrate = 250", "set twice"),
        (b"rate = 500\nlead_off_na = 6000\nbench = on", "bench is never kept"),
        (b"names = A B C D E F G H I", "8 channels"),
        (b"{\\rtf1\\ansi rate = 500}", "plain text"),
        (bytes(range(256)) * 4, "SETTINGS.TXT was not used"),
        (b"gain = 12, 24", "give one, or a list of 8"),
        (b'{"calibration": {"a": [[[[[[1]]]]]]}}', "nested too deeply"),
        (("😀" * 1500 + " = 1").encode(), "no setting"),
        (b"#" * 100_000, "over 8192 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_gives_the_defaults_and_an_event(data, advice, tmp_path):
    card_with(tmp_path, data)
    _, recording = record(tmp_path, seconds=0.2)
    assert (recording.rate, recording.samples) == (250, 50)
    assert advice in events(recording, "settings_error")[0].text


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("subject = Patient #3", "Patient #3"),
        ("subject = Patient # 3  # the left twin", "Patient # 3"),
        ("subject = #B12", "#B12"),
        ('subject = "Ward # A"  # quoted', "Ward # A"),
        ("rate = 500 #fast", 500),
        *((f"rate = {typed}", 1000) for typed in ("1,000", "1.000", "1 000 Hz", "1'000", "1 kHz")),
        ("rate = 0.5k", 500),
        ("rate = 250.0", 250),
        ("file_megabytes = 1,024 MB", 1024),
        ("test_mv = 1,875", 1.875),
    ],
)
def test_a_line_gives_what_was_meant(line, meant):
    (value,) = parse_file(line.encode()).values()
    assert (value, type(value)) == (meant, type(meant))


def test_the_example_in_the_manual(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "settings.md").read_text(encoding="utf-8")
    card_with(tmp_path, page.split("```ini")[1].split("```")[0].encode())
    used = record(tmp_path, seconds=0.1)[1].metadata["settings"]
    assert (used["rate"], used["subject"], used["gain"]) == (500, "Patient #3", [24] * 7 + [6])


def test_each_setting_with_many_values_is_read_as_a_list():
    assert PER_CHANNEL.split() == [*(field[0] for field in CHANNEL_FIELDS), "names", "kinds"]


def test_channels_that_are_not_named_get_no_site(tmp_path):
    card_with(tmp_path, b"names = C3, C4\nrate = 1,000\nsubject = Patient #3")
    _, recording = record(tmp_path, seconds=0.1)
    assert [each.name for each in recording.channels][:4] == ["C3", "C4", "CH3", "CH4"]
    assert (recording.rate, recording.metadata["settings"]["subject"]) == (1000, "Patient #3")


@pytest.mark.parametrize(
    ("name", "told"),
    [("SETTING.TXT", 1), ("my settings.rtf", 1), ("config.txt", 1), ("SETTINGS.OLD", 0)],
)
def test_a_file_with_nearly_the_name_is_pointed_out(name, told, tmp_path):
    card_with(tmp_path, b"rate = 500", name)
    _, recording = record(tmp_path, seconds=0.1)
    texts = [event.text.lower() for event in events(recording, "settings_error")]
    assert texts == told * [f"{name} was not used: rename it to SETTINGS.TXT".lower()]


def test_the_name_that_notepad_gives_is_found(tmp_path):
    card_with(tmp_path, b"rate = 500", "settings.txt.txt")
    assert record(tmp_path, seconds=0.1)[1].rate == 500


@pytest.mark.parametrize("board", ["esp32s3", "feather_nrf52840"])
def test_whichever_changed_last_wins_and_calibration_outlives_both(board, tmp_path):
    def boot(**changes):
        setup = {"flash": tmp_path / "flash", "board": board, "settings": changes}
        used = record(tmp_path, seconds=0.1, **setup)[1].metadata["settings"]
        return used["gain"], used["calibration"]

    card_with(tmp_path, b"gain = 12")
    assert boot(gain=8, calibration={"ohms": 5}) == boot() == (8, {"ohms": 5})
    card_with(tmp_path, b"gain = 6")
    assert boot() == (6, {"ohms": 5})
    card_with(tmp_path, b"gain = 12")
    assert boot() == (12, {"ohms": 5})


def test_version_1_of_the_saved_settings_opens(tmp_path):
    config = running.prepare_run(sim.Setup(card=tmp_path / "card.img", seconds=0.2), tmp_path)
    (tmp_path / "flash" / "settings.json").write_bytes((FORMATS / "saved-v1.json").read_bytes())
    running.run_prepared(config)
    used = eegcap.read(tmp_path / "card.img").metadata["settings"]
    assert (used["gain"], used["subject"], used["calibration"]) == (12, "s01", {"at_gain": 24})


def test_one_channel_or_register_can_be_changed_and_changed_back():
    chosen = settings.merge({"gain": 12}, {"gain.3": 1, "registers.ch8set": 0x61}, 8)
    assert chosen == {"gain": [12, 12, 1, 12, 12, 12, 12, 12], "registers": {"CH8SET": 0x61}}
    values, _ = settings.resolve(chosen, 8)
    assert (values["gain"][7], values["input"][7]) == (24, "shorted")
    assert settings.merge(chosen, {"gain": None, "registers": None}, 8) == {}
    with pytest.raises(ValueError, match=r"\.1 to \.8"):
        settings.merge({}, {"gain.9": 1}, 8)
