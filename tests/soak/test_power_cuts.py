"""Power cuts while the card programs a sector, which is left old, new or part way."""

import hashlib
import random
import subprocess
from functools import partial

import eegcap
from eegcap import cards, log, sim
from eegcap.log.scan import LogFile
from eegcap.sim import running
from support import need_tool
from support.virtual_cap import assert_promise_kept, eeg

BOARDS = ["esp32s3", "esp32s3", "pico_w", "feather_nrf52840"]
BOOTS_A_CARD = 100


class Bench:
    """One card, and boards that boot on it until their power is cut."""

    def __init__(self, folder):
        self.source = eeg(12)
        self.card = folder / "card.img"
        self._configs = []
        for number, board in enumerate(BOARDS):
            (folder / str(number)).mkdir(parents=True)
            setup = sim.Setup(card=self.card, input=self.source, board=board)
            self._configs.append(running.prepare_run(setup, folder / str(number)))

    def boot(self, seed, **script):
        """The samples that the chip converted before the cut."""
        script = {"seed": seed, "cut_at_write": random.Random(seed).randrange(60), **script}
        (report,) = running.run_prepared(self._configs[seed % len(BOARDS)] | script).boots
        assert report["ended"] == "power-cut"
        return report["conversions"]


def digests(image):
    return {file.name: hashlib.sha256(image.open(file).read()).digest() for file in image.files()}


def test_a_cut_costs_at_most_a_second_and_nothing_earlier(size, tmp_path):
    cuts, losses = size(16, 1000), []
    for first in range(0, cuts, BOOTS_A_CARD):
        bench, before = Bench(tmp_path / f"from{first}"), {}
        for seed in range(first, min(first + BOOTS_A_CARD, cuts)):
            converted = bench.boot(seed)
            image = cards.CardImage(bench.card)
            after = digests(image)
            assert {name: after.get(name) for name in before} == before, seed
            new = [file for file in image.files() if file.name not in before and file.size]
            kept = 0
            if new:
                (recording,) = log.read_logs(
                    [LogFile(file.name, partial(image.open, file), file.size) for file in new]
                )
                assert_promise_kept(recording, bench.source)
                kept = recording.gaps[0].first if recording.gaps else recording.samples
            losses.append((converted - kept) / 250)
            assert 0 <= losses[-1] <= 1, seed
            before = after

        sim.run(sim.Setup(card=bench.card, seconds=2))
        assert eegcap.read(bench.card).samples == 500
        # Another reader of FAT finds the same files.
        subprocess.run([need_tool("mcopy"), "-i", bench.card, "::*", bench.card.parent], check=True)
        for name, digest in before.items():
            assert hashlib.sha256((bench.card.parent / name).read_bytes()).digest() == digest
    print(
        f"\n{cuts} power cuts: at worst {max(losses):.3f} s, on average {sum(losses) / cuts:.3f} s"
    )


def test_recover_undoes_a_cut_that_leaves_noise_in_a_sector(size, tmp_path):
    """A card that does this to its FAT or folder can lose any file, but not the file's blocks."""
    for seed in range(size(2, 40)):
        bench = Bench(tmp_path / str(seed))
        sim.run(sim.Setup(card=bench.card, input=bench.source, seconds=2))
        converted = bench.boot(seed, cut_at_write=20 + seed, garbage_tears=True)

        found = cards.recover(bench.card, tmp_path / f"rescued{seed}").recordings
        recordings = sorted(
            (eegcap.read(each.path) for each in found), key=lambda r: r.samples == 500
        )
        assert len(recordings) == 2 and recordings[1].samples == 500
        assert recordings[0].samples >= converted - 250
        for recording in recordings:
            assert_promise_kept(recording, bench.source)
