"""The firmware's packers in real MicroPython, between guard bytes, against the host's readers."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import eegcap
from eegcap import log
from eegcap.log.decoder import decode_block
from eegcap.sim.interpreter import micropython_command
from support import arm, logs, need_arm

ROOT = Path(__file__).resolve().parents[2]
PLAIN = runpy.run_path(str(Path(__file__).with_name("plain_reader.py")))
LOW, HIGH = -(1 << 23), (1 << 23) - 1


def pack(folder, jobs, interpreter=micropython_command):
    """Each job is (codes, options). Returns each one's log, and the bytes it allocated."""
    described = []
    for number, (codes, options) in enumerate(jobs):
        raw = np.ascontiguousarray(codes.T).astype(">i4").view(np.uint8).reshape(-1, 4)[:, 1:]
        paths = {"codes": str(folder / f"{number}.raw"), "log": str(folder / f"{number}.eeg")}
        raw.tofile(paths["codes"])
        chips = 1 + (len(codes) > 8)
        defaults = {"packer": "viper", "batches": [10], "sectors": [4], "chips": chips}
        described.append({**defaults, "chip_channels": len(codes) // chips, **paths, **options})
    (folder / "jobs.json").write_text(json.dumps(described))
    result = subprocess.run(
        [*interpreter(), ROOT / "tests/micropython/pack_frames.py", folder / "jobs.json"],
        capture_output=True,
        text=True,
        env={**os.environ, "MICROPYPATH": str(ROOT / "firmware")},
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return [Path(job["log"]) for job in described], json.loads(result.stdout)


def stretch(rng, channels, count):
    shape, time = (channels, count), np.arange(count)
    scale = 2 ** rng.uniform(0, 24, (channels, 1))
    kinds = [
        lambda: np.broadcast_to(rng.choice([LOW, HIGH, 0, -1], (channels, 1)), shape),
        lambda: rng.choice([LOW, HIGH], shape),
        lambda: np.broadcast_to(np.where(time // rng.integers(1, 9) % 2, LOW, HIGH), shape),
        lambda: rng.integers(LOW, HIGH + 1, shape),
        lambda: rng.normal(0, scale, shape),
        lambda: rng.normal(0, scale.max(), count) * rng.uniform(-2, 2, (channels, 1)),
        lambda: scale * np.sin(time * rng.uniform(0, np.pi) + rng.uniform(0, 6, (channels, 1))),
        lambda: (time * scale - LOW) % (1 << 24) + LOW,
        lambda: np.where(rng.random(shape) < 0.01, rng.integers(LOW, HIGH, shape), 0),
        lambda: logs.eeg_like(count, channels, rng.integers(100)),
    ]
    values = kinds[rng.integers(len(kinds))]()
    if rng.random() < 0.4:
        values = np.where(
            rng.random((channels, 1)) < 0.5, values, kinds[rng.integers(len(kinds))]()
        )
    return values.clip(LOW, HIGH).astype(np.int32)


def hostile_job(seed):
    """Rails, full-scale steps, noise, tones and constants, in blocks and batches of any size."""
    rng = np.random.default_rng(seed)
    channels = [4, 6, 8, 16][seed % 4]
    codes = np.hstack([stretch(rng, channels, rng.integers(1, 500)) for _ in range(5)])
    return codes, {
        "batches": rng.integers(1, rng.choice([3, 17, 65]), 7).tolist(),
        "sectors": rng.integers(1, 9, 5).tolist(),
    }


def bits_per_sample(path, codes):
    np.testing.assert_array_equal(log.read_logs(path)[0].codes(), codes)
    return 8 * path.stat().st_size / codes.size


@pytest.mark.parametrize(("packer", "count"), [("viper", 120), ("stored", 12)])
def test_any_frames_survive(tmp_path, use_engine, packer, count):
    use_engine("compiled")
    jobs = [(codes, {**more, "packer": packer}) for codes, more in map(hostile_job, range(count))]
    for path, (codes, _) in zip(pack(tmp_path, jobs)[0], jobs, strict=True):
        np.testing.assert_array_equal(log.read_logs(path)[0].codes(), codes, path.name)


def test_32_bit_arm_packs_the_same_bytes_as_64_bit(tmp_path):
    need_arm()
    jobs = [hostile_job(seed) for seed in range(40)] + [(logs.eeg_like(5000), {"batches": [32]})]
    wide = [path.read_bytes() for path in pack(tmp_path, jobs)[0]]
    for path in tmp_path.glob("*.eeg"):
        path.unlink()
    assert [path.read_bytes() for path in pack(tmp_path, jobs, arm.command)[0]] == wide


def test_the_hosts_writer_takes_any_frames_too(tmp_path, use_engine):
    use_engine("compiled")
    for codes, _ in map(hostile_job, range(24)):
        logs.write(tmp_path / "a.eeg", codes)
        np.testing.assert_array_equal(log.read_logs(tmp_path / "a.eeg")[0].codes(), codes)


def test_the_documented_arithmetic_and_the_live_decoder_agree(tmp_path):
    jobs = [hostile_job(seed) for seed in range(3)]
    for path, (codes, _) in zip(pack(tmp_path, jobs)[0], jobs, strict=True):
        frames, _ = PLAIN["read"](path.read_bytes())
        assert list(frames.values()) == codes.T.tolist()
        blocks = map(decode_block, logs.split(path.read_bytes()))
        live = np.hstack([frames.codes for _, records in blocks for frames in records])
        np.testing.assert_array_equal(live, codes)


def test_nothing_is_read_out_of_bounds(tmp_path):
    jobs = [hostile_job(seed) for seed in range(12)]
    paths, _ = pack(tmp_path, [(c, {**more, "fill": fill}) for c, more in jobs for fill in (0, 99)])
    written = [path.read_bytes() for path in paths]
    assert written[::2] == written[1::2]


@pytest.mark.parametrize("packer", ["viper", "stored"])
def test_packing_allocates_nothing(tmp_path, packer):
    codes = np.hstack([logs.eeg_like(1200), hostile_job(2)[0]])
    assert pack(tmp_path, [(codes, {"packer": packer, "weigh": True, "batches": [40]})])[1] == [0]


def test_hum_costs_little_and_noise_does_not_grow(tmp_path, use_engine):
    use_engine("compiled")
    clean, hum_50, hum_60 = (logs.eeg_like(15000, mains=mains) for mains in (0, 50, 60))
    mixed = np.vstack([clean[:5], hum_50[5:]])
    noise = np.random.default_rng(0).integers(LOW, HIGH, (8, 3000))
    signals = [clean, hum_50, hum_60, mixed, noise, np.zeros((8, 15000), int)]
    paths, _ = pack(tmp_path, [(codes, {}) for codes in signals])
    bits = list(map(bits_per_sample, paths, signals))
    # A plain difference needs 9.1 bits before headers without the hum, and over 13 with it.
    assert bits[0] < 9.3 and max(bits[1:4]) < bits[0] + 1.3
    assert bits[4] < 26.5 and bits[5] < 1.5


def test_real_eeg_takes_fewer_bits_than_flac(tmp_path, shared_data):
    codes = eegcap.read(shared_data / "ads1299/gui6_blinks_jaw_alpha.txt").codes()
    assert bits_per_sample(pack(tmp_path, [(codes, {})])[0][0], codes) < 12.0


@pytest.mark.parametrize("architecture", ["xtensawin", "armv6m", "armv7emsp"])
def test_it_compiles_for_each_board(tmp_path, architecture):
    for source in (ROOT / "firmware/eegcap_fw/log").glob("*.py"):
        command = ["-m", "mpy_cross", f"-march={architecture}", "-o", tmp_path / "out.mpy", source]
        subprocess.run([sys.executable, *command], check=True)
        assert (tmp_path / "out.mpy").read_bytes()[:2] == b"M\x06"
        (tmp_path / "out.mpy").unlink()
