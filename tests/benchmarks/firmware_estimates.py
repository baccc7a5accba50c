"""Each board's load, highest safe rate and battery life, from counts and typical currents."""

from eegcap import boards
from support import counted_feather, firmware_costs

RATES = (250, 500, 1000, 2000)
SAFE_LOAD = 0.5  # leaves as much again for catching up after a stall, and for commands
BATTERY_MAH = 1400
THESIS_HOURS = 28

# Typical mA for the processor idle and busy, its radio on air, and the rest of its board.
MILLIAMPS = {
    "esp32s3": (22, 66, 100, 5),  # idle at 80 MHz
    "esp32": (30, 68, 100, 5),
    "pico_w": (20, 27, 45, 3),
    "pico2_w": (14, 22, 45, 3),
    "feather_nrf52840": (1, 7, 10, 1),
}
ADS1299_MILLIWATTS = 39
CARD_MILLIAMPS = (1, 50)  # idle, and busy
CARD_BUSY_SHARE = 0.02  # about 12 ms for each block
CELL_VOLTS, BOOST_VOLTS, BOOST_EFFICIENCY = 3.7, 5.0, 0.85
DIGITAL_VOLTS, BUCK_BOOST_EFFICIENCY = 3.3, 0.9
EVENT_SECONDS, INTERVAL_SECONDS = 0.0005, 0.03


def hours(board, load, counted, by_5v_pin=False):
    idle, busy, on_air, rest = MILLIAMPS[board.NAME]
    air_share = 250 * (counted.radio_bytes + 40 * counted.packets) * 8e-6
    air_share += EVENT_SECONDS / INTERVAL_SECONDS
    card = CARD_MILLIAMPS[0] + CARD_BUSY_SHARE * CARD_MILLIAMPS[1]
    digital = idle + load * (busy - idle) + air_share * on_air + rest + card
    boost = BOOST_VOLTS / CELL_VOLTS / BOOST_EFFICIENCY
    # An ESP32 board has no input for a cell. Its 5V pin leads to a linear regulator.
    converted = boost if by_5v_pin else DIGITAL_VOLTS / CELL_VOLTS / BUCK_BOOST_EFFICIENCY
    cell = digital * (converted if board.PORT == "esp32" else 1)
    return BATTERY_MAH / (cell + ADS1299_MILLIWATTS / BOOST_VOLTS * boost)


def report_feather(table, board, codes, folder):
    """Counting it fails on any allocation. Its sleeps partly spin, which the battery pays for."""
    counted = counted_feather.count(folder, codes[:, :7500])
    bound = table.must("the Feather's load, in %", round(100 * counted.load, 1), 100 * SAFE_LOAD)
    table.row(
        f"{board.NAME}, at 250 SPS",
        f"{counted.load:.0%}",
        250 if counted.load <= SAFE_LOAD else "none",
        f"{hours(board, counted.awake, counted):.0f}",
        remark=f"{counted.instructions:,.0f} instructions a frame, 0 bytes; load {bound}; "
        + table.aim("30", counted.load <= 0.3),
    )


def report(table, codes, folder):
    table.heading("Estimates: 8 channels, card and radio on", "load", "safe SPS", "hours")
    counts = {}
    for board in map(boards.load_board, MILLIAMPS):
        if board.PORT == "nordic":
            report_feather(table, board, codes, folder / board.NAME)
            continue
        kind = "armv6m" if board.MARCH == "armv6m" else "armv7m"
        options = {"architecture": kind}
        loads = {}
        for rate in RATES:
            if (kind, rate) not in counts:
                place = folder / f"{kind}-{rate}"
                counts[kind, rate] = firmware_costs.per_frame(place, codes, rate=rate, **options)
            loads[rate] = firmware_costs.busy_us(board, counts[kind, rate]) * rate / 1e6
        safe = max((rate for rate in loads if loads[rate] <= SAFE_LOAD), default=None)
        remark = f"{counts[kind, 250].instructions:,.0f} instructions a frame"
        if board.PORT == "esp32":
            remark += f"; {hours(board, loads[250], counts[kind, 250], True):.0f} h by its 5V pin"
        table.row(
            f"{board.NAME}, at 250 SPS",
            f"{loads[250]:.0%}",
            safe or "none",
            f"{hours(board, loads[250], counts[kind, 250]):.0f}",
            remark=remark,
        )
    table.row("the thesis's cap, as it reports", "", "", THESIS_HOURS)
