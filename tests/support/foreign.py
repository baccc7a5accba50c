"""Small recordings in other systems' formats, all of the same codes."""

import numpy as np

from eegcap import Channel, Event, Gap, Recording

STEP = 4.5e6 / 24 / (2**23 - 1)  # µV, as OpenBCI has it
UNIX_START = 1_700_000_000.0


def make_codes(channels=8, rows=600):
    random = np.random.default_rng(channels)
    codes = random.integers(-4000, 4000, (channels, rows))
    return (codes + random.integers(-2_000_000, 2_000_000, (channels, 1))).astype(np.int32)


def make_recording(rows=600, gaps=(), markers=(), rate=250, codes=None, **fields):
    codes = make_codes(3, rows) if codes is None else codes
    for first, count in gaps:
        codes[:, first : first + count] = 0
    channels = [
        Channel.ads1299("Fp1", 24),
        Channel.ads1299("O2", 12),
        Channel.ads1299("Heart", 1, "ecg"),
    ]
    events = [Event(sample, "marker", *rest) for sample, *rest in markers]
    gaps = [Gap(*each) for each in gaps]
    return Recording.from_array(codes, rate, channels, gaps=gaps, events=events, **fields)


def openbci_text(version, codes, *, rate=250, step=1, keep=None, marker_at=None):
    """A file as that version of the GUI writes it. `keep` lists the samples that arrived."""
    count = len(codes)
    lines = [
        f"%OpenBCI Raw {'EXG' if version == 6 else 'EEG'} Data",
        f"%Number of channels = {count}" if version >= 3 else "%",
        f"%Sample Rate = {rate if version >= 5 else float(rate)} Hz",
    ]
    if version >= 5:
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(count)), *["Other"] * 13]
        names += ["Timestamp", "Marker Channel" if version == 6 else "Other"]
        lines += ["%Board = OpenBCI_GUI$BoardCytonSerial"]
        lines += [", ".join([*names, "Timestamp (Formatted)"])]
    else:
        lines += ["%First Column = SampleIndex", "%Other Columns = EEG data in microvolts"]
    for n in range(codes.shape[1]) if keep is None else keep:
        counter, time = n * step % 256, UNIX_START + n / rate
        if version >= 5:
            cells = [float(counter), *(codes[:, n] * STEP).tolist(), *[0.0] * 13]
            cells += [f"{time / 1e9:.16f}E9", 7.0 * (n == marker_at), "2023-11-14 22:13:20.000"]
        else:
            cells = [counter, *(f"{each:.2f}" for each in codes[:, n] * STEP)]
            cells += ["0.04", "0.42", "0.24"] if version > 1 or n % 10 == 0 else []
            cells += ["22:13:20.000"] if version >= 3 else []
            cells += [round(time * 1000)] if version == 4 else []
        lines.append(", ".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def brainflow_text(codes, rate=250, marker_at=None):
    lines = []
    for n, column in enumerate(codes.T):
        cells = [n % 256, *column * STEP, *[0] * 13, UNIX_START + n / rate, 7 * (n == marker_at)]
        lines.append("\t".join(f"{each:f}" for each in cells))
    return "\n".join(lines) + "\n"


def cyton_card_rows(codes):
    return [
        ",".join([f"{n % 256:02X}", *(f"{each & 0xFFFFFF:06X}" for each in column.tolist())])
        + (",FFB0,0E60,03B0" if n % 10 == 0 else "")
        for n, column in enumerate(codes.T)
    ]


def cyton_card_text(codes):
    return "\n".join(["%STOP AT", "00010C2B", *cyton_card_rows(codes)]) + "\n"


def table_text(codes, rate=250):
    lines = ["Time (s),Fp1 (µV),Öz (µV),Marker"]
    for n, column in enumerate(codes.T * STEP):
        lines.append(f"{n / rate:.3f},{column[0]:.2f},{column[1]:.2f},{'café' * (n == 5)}")
    return "\n".join(lines) + "\n"


def dated_text(codes, rate=250, day="2024-03-15 ", zone="", keep=None):
    lines = ["Timestamp,C3 (uV),C4 (uV)"]
    for n in range(codes.shape[1]) if keep is None else keep:
        first, second = codes[:2, n] * STEP
        lines.append(f"{day}10:20:{n / rate:06.3f}{zone},{first:.2f},{second:.2f}")
    return "\n".join(lines) + "\n"


def write_matlab(path, codes, compress=True, **changes):
    from scipy.io import savemat

    marker = np.zeros((codes.shape[1], 1), np.uint8)
    marker[10:20], marker[20:25], marker[-3:] = 1, 2, 1
    fields = {"id": "subject", "nS": codes.shape[1], "sampFreq": 200, "marker": marker}
    fields |= {"data": codes.T * STEP, **changes}
    savemat(
        path, {"o": {k: v for k, v in fields.items() if v is not None}}, do_compression=compress
    )


def write_wfdb(folder, codes, fmt="212"):
    """Record "r" of two leads, with three beats. Gives its header."""
    import wfdb

    wfdb.wrsamp(
        "r",
        360,
        ["mV", "mV"],
        ["MLII", "V5"],
        d_signal=codes.T.astype(np.int64),
        fmt=[fmt] * 2,
        adc_gain=[200.0, 100.0],
        baseline=[24, 0],
        write_dir=str(folder),
    )
    samples, texts = np.array([5, 77, 70_000]), ["", "(AFIB", ""]
    wfdb.wrann("r", "atr", samples, ["N", "+", "V"], aux_note=texts, fs=360, write_dir=str(folder))
    return folder / "r.hea"
