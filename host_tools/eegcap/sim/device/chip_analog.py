"""What the ADS1299's inputs see, and the codes that it makes of them. Volts and seconds."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

NOMINAL_CLOCK_HZ = 2_048_000
_REFERENCE_VOLTS = 4.5
_FULL_SCALE = 1 << 23
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_NOISE_MICROVOLTS_RMS = (  # by data rate code, then by gain code
    (21.70, 10.85, 5.60, 3.87, 3.05, 2.27, 1.66),
    (6.93, 3.65, 1.98, 1.31, 1.11, 0.92, 0.80),
    (4.33, 2.28, 1.24, 0.93, 0.79, 0.65, 0.56),
    (3.06, 1.61, 0.88, 0.66, 0.56, 0.46, 0.40),
    (2.17, 1.14, 0.62, 0.46, 0.39, 0.32, 0.28),
    (1.53, 0.81, 0.44, 0.33, 0.28, 0.23, 0.20),
    (1.08, 0.57, 0.31, 0.23, 0.20, 0.16, 0.14),
)
_LEAD_OFF_AMPS = (6e-9, 24e-9, 6e-6, 24e-6)
_THRESHOLDS = (0.95, 0.925, 0.90, 0.875, 0.85, 0.80, 0.75, 0.70)
_OPEN_OHMS = 1e12
_FLOATING_HUM_VOLTS = 2e-3  # what a loose lead picks up from the mains


class Random:
    """A generator of its own, so that runs repeat exactly, in either interpreter."""

    def __init__(self, seed: int) -> None:
        self._state = (seed * 7919 + 104729) % 2147483646 + 1
        for _ in range(4):
            self.uniform()

    def uniform(self) -> float:
        self._state = self._state * 48271 % 2147483647
        return self._state / 2147483647

    def within(self, limit: float) -> float:
        return (2 * self.uniform() - 1) * limit

    def normal(self) -> float:
        return math.sqrt(-2 * math.log(self.uniform())) * math.cos(2 * math.pi * self.uniform())


class Electrode:
    """A resistance in parallel with a capacitance, and a half-cell voltage."""

    def __init__(
        self, ohms: float = 10e3, farads: float = 10e-9, volts: float = 0.0, off: bool = False
    ) -> None:
        self.ohms = _OPEN_OHMS if off else ohms
        self.farads = 0.0 if off else farads
        self.volts = volts
        self.off = off


class Analog:
    """One chip's tolerances and defects, and what is wired to it. Channels count from 0."""

    def __init__(
        self,
        channels: int,
        clock_hz: float,
        seed: int,
        source: "Callable[[int], bytes] | None",
        source_gains: "Sequence[int] | None",
    ) -> None:
        self.channels = channels
        self.clock_hz = clock_hz
        self.source = source
        self.source_gains = source_gains or [24] * channels
        self.random = random = Random(seed)
        self.offsets = [random.within(60e-6) for _ in range(channels)]
        self.gain_errors = [random.within(0.004) for _ in range(channels)]
        self.test_error = random.within(0.018)
        # Each source has its own error in each range: by channel, then side, then range.
        self.current_errors = [random.within(0.19) for _ in range(8 * channels)]
        # The datasheet doesn't relate the carrier to START, so it has an arbitrary phase there.
        self.carrier_phase = random.uniform()
        self.carrier_follows_start = True
        self.celsius = 31.0
        self.analog_supply = 5.0
        self.digital_supply = 3.3
        self.filter_ohms = 4.7e3
        self.filter_farads = 4.7e-9
        self.electrodes = [Electrode() for _ in range(channels)]
        self.reference = Electrode()
        self.bias_off = False
        self.dead: set[int] = set()
        self.extra_noise: dict[int, float] = {}
        self.mains_hz = 50.0
        self.mains_vpp = 0.0
        self.bias_rejection_db = 22.2
        self.common_mode_vpp = 0.0
        self.common_mode_hz = 30.0
        self.cmrr_db = 110.0
        self.dc_volts: float | None = None
        self.series_ohms = 0.0
        self.input_ohms = 1e9

    def lead_impedance(self, electrode: Electrode, hertz: float) -> complex:
        """What a current source at the pin drives: the filter, and the electrode behind it."""
        turn = 2j * math.pi * hertz
        lead = self.filter_ohms + electrode.ohms / (1 + turn * electrode.ohms * electrode.farads)
        return lead / (1 + turn * lead * self.filter_farads)


class Inputs:
    """The signal paths for one state of the registers."""

    def __init__(self, analog: Analog, registers: bytes, bias_driven: bool) -> None:
        self._analog = analog
        self._registers = registers
        self._bias_driven = bias_driven and not analog.bias_off
        self._clocks_per_sample = 128 << (registers[1] & 7)
        self._settings = registers[5 : 5 + analog.channels]
        self._gains = [_GAINS[setting >> 4 & 7] for setting in self._settings]
        self._carrier_clocks = (0, 1 << 18, 1 << 16, 4 * self._clocks_per_sample)[registers[4] & 3]
        self._carrier_cache: dict[tuple[int, int], float] = {}
        self._on_bench = analog.dc_volts is not None or analog.common_mode_vpp > 0
        self._replays = analog.source is not None and not self._on_bench
        self._leads = [self._leads_of(channel) for channel in range(analog.channels)]
        self._untouched = [self._is_untouched(channel) for channel in range(analog.channels)]
        self.passes_source = all(self._untouched)
        self.off_positive = self._comparators(0)
        self.off_negative = self._comparators(1)

    def codes(self, index: int, clocks: int, started: int, reference: float) -> "list[int]":
        """A conversion that ends `clocks` after power-on, with the reference at this fraction."""
        analog = self._analog
        replayed = analog.source(index) if self._replays and analog.source else None
        codes = []
        for channel, setting in enumerate(self._settings):
            code = 0
            if replayed is not None:
                high, middle, low = replayed[3 * channel : 3 * channel + 3]
                code = ((high ^ 0x80) << 16 | middle << 8 | low) - _FULL_SCALE
            if setting & 0x80 or channel in analog.dead:
                code = 0
            elif not self._untouched[channel] or reference < 1:
                source_volts = code * _REFERENCE_VOLTS / analog.source_gains[channel] / _FULL_SCALE
                volts = self._volts(channel, source_volts, clocks, started)
                code = round(
                    volts * self._gains[channel] * _FULL_SCALE / _REFERENCE_VOLTS / reference
                )
            codes.append(max(-_FULL_SCALE, min(_FULL_SCALE - 1, code)))
        return codes

    def _is_untouched(self, channel: int) -> bool:
        analog = self._analog
        return (
            self._replays
            and self._settings[channel] & 0x87 == 0
            and self._gains[channel] == analog.source_gains[channel]
            and channel not in analog.dead
            and channel not in analog.extra_noise
            and not (analog.mains_vpp or self._floats(channel))
            and analog.electrodes[channel].volts == analog.reference.volts
            and not any(amps for _, amps in self._leads[channel])
        )

    def _floats(self, channel: int) -> bool:
        return self._analog.electrodes[channel].off or self._analog.reference.off

    def _volts(self, channel: int, replayed: float, clocks: int, started: int) -> float:
        analog = self._analog
        setting = self._settings[channel]
        selected = setting & 7
        volts = 0.0
        noise = analog.extra_noise.get(channel, 0.0)
        if selected == 0:
            volts = self._electrode_volts(channel, clocks, started)
        elif selected == 3:
            volts = analog.digital_supply / 4 if channel in (2, 3) else analog.analog_supply / 2
        elif selected == 4:
            volts = 0.1453 + 490e-6 * (analog.celsius - 25)
        elif selected == 5:
            volts = self._test_volts(clocks)
        volts *= 1 + analog.gain_errors[channel]
        if selected == 0 and self._replays and not self._floats(channel):
            volts += replayed  # recorded codes already hold a converter's noise and offset
        else:
            volts += analog.offsets[channel]
            own = _NOISE_MICROVOLTS_RMS[self._registers[1] & 7][setting >> 4 & 7] * 1e-6
            noise = math.sqrt(noise * noise + own * own)
        return volts + noise * analog.random.normal() if noise else volts

    def _test_volts(self, clocks: int) -> float:
        config = self._registers[2]
        if not config & 0x10:
            return 0.0
        level = _REFERENCE_VOLTS / 2400 * (2 if config & 4 else 1) * (1 + self._analog.test_error)
        if config & 3 == 3:
            return -level
        half_cycles, since_edge = divmod(clocks, 1 << 19 if config & 1 else 1 << 20)
        level *= 2 * step_response(since_edge / self._clocks_per_sample) - 1
        return level if half_cycles & 1 else -level

    def _electrode_volts(self, channel: int, clocks: int, started: int) -> float:
        analog = self._analog
        volts = analog.electrodes[channel].volts - analog.reference.volts
        if analog.dc_volts is not None:
            volts += analog.dc_volts * analog.input_ohms / (analog.input_ohms + analog.series_ohms)
        if analog.common_mode_vpp:
            leak = analog.common_mode_vpp / 2 * 10 ** (-analog.cmrr_db / 20)
            volts += leak * self._sine(analog.common_mode_hz, clocks)
        hum = analog.mains_vpp / 2
        if self._bias_driven:
            hum *= 10 ** (-analog.bias_rejection_db / 20)
        if self._floats(channel):
            hum += _FLOATING_HUM_VOLTS
        if hum:
            volts += hum * self._sine(analog.mains_hz, clocks)
        if not self._carrier_clocks:
            return volts + self._direct_volts(channel, 0) - self._direct_volts(channel, 1)
        if analog.carrier_follows_start:
            clocks -= started
        key = (channel, clocks % self._carrier_clocks)
        if key not in self._carrier_cache:
            self._carrier_cache[key] = self._carrier_volts(*key)
        return volts + self._carrier_cache[key]

    def _sine(self, hertz: float, clocks: int) -> float:
        cycles = hertz / self._analog.clock_hz
        return self._sinc3(cycles) * math.sin(2 * math.pi * (cycles * clocks % 1))

    def _sinc3(self, cycles_per_clock: float) -> float:
        angle = 2 * math.pi * cycles_per_clock  # the modulator runs at half the clock
        length = self._clocks_per_sample // 2
        return (math.sin(length * angle) / (length * math.sin(angle))) ** 3

    def _carrier_volts(self, channel: int, clocks: int) -> float:
        """The square-wave current's odd harmonics, through the leads and the decimation filter."""
        analog = self._analog
        cycles = (clocks - 1.5 * self._clocks_per_sample) / self._carrier_clocks
        volts = 0.0
        for sign, (electrode, amps) in zip((1, -1), self._leads[channel]):
            for harmonic in range(1, 26, 2) if amps else ():
                frequency = harmonic / self._carrier_clocks
                impedance = analog.lead_impedance(electrode, frequency * analog.clock_hz)
                angle = 2 * math.pi * harmonic * (cycles + analog.carrier_phase)
                wave = impedance.real * math.sin(angle) + impedance.imag * math.cos(angle)
                volts += sign * amps * 4 / math.pi / harmonic * self._sinc3(frequency) * wave
        return volts

    def _leads_of(self, channel: int) -> "list[tuple[Electrode, float]]":
        """The electrode on the P and on the N input, each with all the current that it carries."""
        analog = self._analog
        own = analog.electrodes[channel]
        if self._settings[channel] & 0x08:
            sharing = [n for n, setting in enumerate(self._settings) if setting & 0x08]
            shared = sum(self._amps(n, 0) for n in sharing)
            return [(analog.reference, shared), (own, self._amps(channel, 1))]
        sharing = list(range(analog.channels)) if self._registers[0x15] & 0x20 else [channel]
        shared = sum(self._amps(n, 1) for n in sharing)
        return [(own, self._amps(channel, 0)), (analog.reference, shared)]

    def _amps(self, channel: int, side: int) -> float:
        registers = self._registers
        if not registers[0x0F + side] >> channel & 1 or self._settings[channel] & 0x87:
            return 0.0
        size = registers[4] >> 2 & 3
        amps = _LEAD_OFF_AMPS[size] * (
            1 + self._analog.current_errors[8 * channel + 4 * side + size]
        )
        return -amps if side ^ (registers[0x11] >> channel & 1) else amps

    def _direct_volts(self, channel: int, side: int) -> float:
        electrode, amps = self._leads[channel][side]
        rail = self._analog.analog_supply / 2
        return max(-rail, min(rail, amps * (electrode.ohms + self._analog.filter_ohms)))

    def _comparators(self, side: int) -> int:
        registers = self._registers
        if not registers[0x17] & 0x02 or self._carrier_clocks:
            return 0
        limit = (_THRESHOLDS[registers[4] >> 5] - 0.5) * self._analog.analog_supply
        bits = 0
        for channel in range(self._analog.channels):
            if abs(self._direct_volts(channel, side)) > limit:
                bits |= 1 << channel
        return bits & registers[0x0F + side]


def step_response(periods: float) -> float:
    """How much of a step the sinc3 filter has let through, so many sample periods after it."""
    if periods >= 3:
        return 1.0
    if periods > 1.5:
        return 1 - step_response(3 - periods)
    return (periods**3 - 3 * max(periods - 1, 0) ** 3) / 6
