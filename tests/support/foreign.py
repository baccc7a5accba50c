"""Small recordings in other systems' formats, all of the same codes."""

import struct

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


def edf_bytes(signals, notes=(), *, bdf=False, kind="C", date="05.03.24", recording="X X X X"):
    """Records of a second. A signal is (label, unit, physical range, (records, samples) codes).

    `notes` are the bytes of each record's annotation signal.
    """
    width, half = (3, 2**23) if bdf else (2, 2**15)
    rows = [(label, unit, *span, len(codes[0])) for label, unit, span, codes in signals]
    rows += [("EDF Annotations", b"", -1, 1, 30)] * bool(notes)
    records = len(signals[0][3])

    def field(value, size):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(size)

    head = [b"\xffBIOSEMI" if bdf else "0", "X X X X", recording, date, "10.20.30"]
    head += [256 * (len(rows) + 1), f"EDF+{kind}" * bool(notes), records, 1, len(rows)]
    data = b"".join(map(field, head, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)))
    cells = [(a, "", unit, low, high, -half, half - 1, "", n, "") for a, unit, low, high, n in rows]
    for column, size in zip(zip(*cells, strict=True), (16, 80, *[8] * 5, 80, 8, 32), strict=True):
        data += b"".join(field(each, size) for each in column)
    for record in range(records):
        for *_, codes in signals:
            data += b"".join(int(n).to_bytes(width, "little", signed=True) for n in codes[record])
        data += notes[record].ljust(30 * width, b"\0") if notes else b""
    return data


def xdf_bytes(*streams):
    """A stream is (name, type, rate, (label, unit) pairs, stamps, rows of floats or of texts)."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def sample(stamp, row):
        if isinstance(row[0], str):
            return struct.pack("<BdBB", 8, stamp, 1, len(row[0].encode())) + row[0].encode()
        return struct.pack("<Bd", 8, stamp) + np.asarray(row, "<f4").tobytes()

    parts = [b"XDF:", chunk(1, b"<info><datetime>2024-03-05T10:20:30+0100</datetime></info>")]
    for number, (name, kind, rate, channels, stamps, rows) in enumerate(streams, 1):
        form, key = (
            "string" if isinstance(rows[0][0], str) else "float32",
            struct.pack("<I", number),
        )
        cells = [f"<channel><label>{a}</label><unit>{b}</unit></channel>" for a, b in channels]
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(channels)}</channel_count><channel_format>{form}</channel_format>"
            f"<desc><channels>{''.join(cells)}</channels></desc></info>"
        )
        parts.append(chunk(2, key + header.encode()))
        for at in range(0, len(rows), 100):
            body = list(map(sample, stamps[at : at + 100], rows[at : at + 100]))
            parts.append(chunk(3, key + struct.pack("<BI", 4, len(body)) + b"".join(body)))
    return b"".join(parts)


def write_brainvision(folder, microvolts, names=("C3", "ECG"), **more):
    """Recording "v" at 250 SPS, with one marker. Gives its header."""
    import pybv

    events = [{"onset": 10, "description": 7}]
    pybv.write_brainvision(
        data=microvolts * 1e-6, sfreq=250, ch_names=list(names), fname_base="v", folder_out=folder,
        events=events, **more,
    )  # fmt: skip
    return folder / "v.vhdr"


def write_eeglab(path, microvolts, names=("C3", "ECG"), texts=("go",)):
    from eeglabio.raw import export_set

    onsets = 0.04 * np.arange(1, len(texts) + 1)
    annotations = [list(texts), onsets, 0 * onsets]
    export_set(str(path), microvolts * 1e-6, 250, list(names), annotations=annotations)
    return path
