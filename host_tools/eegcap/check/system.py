"""Checks of the chip as a whole, the card and the battery."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ads1299 import REGISTER_COUNT, decode_settings, encode_settings, register_name
from ads1299.register_map import channels_of, steady_bits
from eegcap.check.analysis import mean_of_rows
from eegcap.check.calibration import CHIP_CHANNELS
from eegcap.check.results import Finding, Verdict, judge
from eegcap.check.rig import RATE, Measurement, Rig
from eegcap.link.errors import RefusedError
from eegcap.link.results import Config, Status

if TYPE_CHECKING:
    from eegcap.link import Cap

MONITOR_SECONDS = 0.5
_CLOCK_TOLERANCE = 0.025
# The datasheet's ranges, widened by its monitor's 2%.
_ANALOG_VOLTS = (4.75 * 0.98, 5.25 * 1.02)
_DIGITAL_VOLTS = (1.8 * 0.98, 3.6 * 1.02)
_CELSIUS = (-20, 60)
_STALL_MS = 500  # what every board rides out, and the longest that the SD standard allows
_LOW_BATTERY_VOLTS = 3.5
_BATTERY_VOLTS = (2.5, 4.4)


def chip_ids(status: Status) -> Iterator[Finding]:
    for number, identity in enumerate(status.chip_ids):
        channels = channels_of(identity)
        yield judge(
            "chip ID",
            channels > 0,
            f"0x{identity:02X}, " + (f"{channels} channels" if channels else "not an ADS1299"),
            "Check the chip's supplies, CS, SCLK, MOSI (DIN) and MISO (DOUT).",
            where=_chip_name(number, len(status.chip_ids)),
            values={"id": identity},
        )


def registers(configs: Sequence[Config]) -> Finding:
    """Compare what the chips held in each measurement with what its settings call for."""
    wrong = {}
    for config in configs:
        found = b"".join(config.registers)
        names = decode_settings(encode_settings({})).keys()
        settings = {name: value for name, value in config.settings.items() if name in names}
        counts = [channels_of(chip[0]) or CHIP_CHANNELS for chip in config.registers]
        for at, wanted in enumerate(encode_settings(settings | {"bench": True}, counts)):
            chip, address = divmod(at, REGISTER_COUNT)
            if (wanted ^ found[at]) & steady_bits(address, wanted):
                name = f"{_chip_name(chip, len(counts))} {register_name(address)}".strip()
                wrong[name] = f"{name} reads 0x{found[at]:02X}, not 0x{wanted:02X}"
    return judge(
        "registers",
        not wrong,
        "; ".join(wrong.values()) or f"read back as written, in {len(configs)} set-ups",
        "Shorten the SPI wires, and check MOSI (DIN), SCLK, RESET and ground.",
    )


def drdy_rate(measurement: Measurement) -> Finding:
    state = measurement.status.recording
    rate = state and state.measured_rate
    values = {"hertz": rate, "lost_samples": measurement.lost}
    if not rate:
        return Finding("DRDY rate", "skip", "the cap has not timed it yet", values=values)
    text = f"{rate:.2f} Hz, {rate / RATE - 1:+.2%} from {RATE}"
    if abs(rate / RATE - 1) > _CLOCK_TOLERANCE:
        remedy = "Check CLKSEL, any external clock (2.048 MHz), and the DRDY wire for noise."
        return Finding("DRDY rate", "fail", text, remedy, values=values)
    return judge(
        "DRDY rate",
        not measurement.lost,
        f"{text}, {measurement.lost} samples lost",
        "Check the DRDY wire for a loose contact, bring the cap closer, and run again.",
        values=values,
    )


async def monitors(rig: Rig, alive: NDArray[np.bool_]) -> list[Finding]:
    """Each chip's supplies and temperature, through channels that are known to work."""
    inputs = ["shorted"] * rig.channels
    plans = []
    for first in range(0, rig.channels, CHIP_CHANNELS):
        rows = [row for row in range(first, rig.channels)[:CHIP_CHANNELS] if alive[row]]
        # The third and fourth channels read the digital supply, and the others the analog one.
        digital = [row for row in rows if row - first in (2, 3)][:1]
        analog = [row for row in rows if row - first not in (2, 3)][:1]
        thermal = [row for row in rows if row not in digital + analog][:1]
        for row in digital + analog + thermal:
            inputs[row] = "temperature" if row in thermal else "supply"
        plans.append((analog, digital, thermal))
    measured = await rig.measure(MONITOR_SECONDS, input=inputs, gain=1, enabled=True)
    volts = mean_of_rows(measured.microvolts) * 1e-6
    findings = []
    for number, (analog, digital, thermal) in enumerate(plans):
        where = _chip_name(number, len(plans))
        supply = "Give {} {} V, and look for a short or a flat battery."
        findings += [
            _within("analog supply", where, volts[analog] * 2, _ANALOG_VOLTS, "V",
                    supply.format("AVDD to AVSS", 5)),
            _within("digital supply", where, volts[digital] * 4, _DIGITAL_VOLTS, "V",
                    supply.format("DVDD", 3.3)),
            _within("temperature", where, 25 + (volts[thermal] - 0.1453) / 490e-6, _CELSIUS, "°C",
                    "If the chip is hot, switch off and look for a short. If not, check VREFP."),
        ]  # fmt: skip
    return findings


async def card(cap: "Cap", status: Status, rate: int) -> list[Finding]:
    if status.card_fault:
        radio_only = status.card_fault.startswith("this cap has no card")
        return [fault("card", status.card_fault, "skip" if radio_only else "fail")]
    try:
        speed = await cap.test_card()
    except RefusedError as error:
        return [fault("card", str(error))]
    needed = rate * 3 * status.channels
    hours = (status.card_free_bytes or 0) / needed / 3600
    stall = max(speed.worst_stall_ms, status.worst_stall_ms)
    allowed = _STALL_MS * min(1, 1000 * CHIP_CHANNELS / rate / status.channels)
    return [
        Finding(
            "card",
            "pass" if hours >= 1 else "warn",
            f"{(status.card_free_bytes or 0) / 1e6:,.0f} MB free: {hours:,.1f} h before packing",
            "" if hours >= 1 else "Copy the recordings off the card, and delete them.",
            values={"free_bytes": status.card_free_bytes, "hours": hours},
        ),
        judge(
            "card speed",
            speed.write_bytes_per_second >= 2 * needed,
            f"writes {speed.write_bytes_per_second / 1e3:,.0f} kB/s (at least {needed / 500:.0f}), "
            f"reads {speed.read_bytes_per_second / 1e3:,.0f}",
            "Use another card, shorten its wires, or lower the rate.",
            values={
                "write_bytes_per_second": speed.write_bytes_per_second,
                "read_bytes_per_second": speed.read_bytes_per_second,
            },
        ),
        judge(
            "card stall",
            stall <= allowed,
            f"worst {stall:,.0f} ms (at most {allowed:.0f})",
            "Use another card: high-endurance ones stall least.",
            values={"worst_stall_ms": stall},
        ),
    ]


def battery(status: Status) -> Finding:
    volts = status.battery_volts
    if volts is None:
        return Finding("battery", "skip", "this board does not measure it")
    values = {"volts": volts}
    if not _BATTERY_VOLTS[0] <= volts <= _BATTERY_VOLTS[1]:
        remedy = "Connect the battery and its divider. Never wear a cap that runs from USB."
        return Finding("battery", "warn", f"{volts:.2f} V: no lithium cell", remedy, values=values)
    return judge(
        "battery",
        volts >= _LOW_BATTERY_VOLTS,
        f"{volts:.2f} V (at least {_LOW_BATTERY_VOLTS})",
        "Charge the battery, with the cap off the head.",
        values=values,
    )


def fault(check: str, sentence: str, verdict: Verdict = "fail") -> Finding:
    """The cap words a fault as its cause, a colon and the remedy."""
    cause, _, remedy = sentence.rstrip(".").rpartition(": ")
    return Finding(check, verdict, cause or remedy, f"{remedy[:1].upper()}{remedy[1:]}.")


def _within(
    check: str,
    where: str,
    found: NDArray[np.float64],
    limits: tuple[float, float],
    unit: str,
    remedy: str,
) -> Finding:
    if not len(found):
        return Finding(check, "skip", "no working channel can read it", where=where)
    value, (low, high) = float(found[0]), limits
    return judge(
        check,
        low <= value <= high,
        f"{value:#.3g} {unit} ({low:.3g} to {high:.3g})",
        remedy,
        where=where,
        values={"volts" if unit == "V" else "celsius": value},
    )


def _chip_name(number: int, chips: int) -> str:
    return f"chip {number + 1}" if chips > 1 else ""
