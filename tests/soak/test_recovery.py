"""`recover` on a card that the firmware filled, and that was then formatted and used again."""

import random

import eegcap
from eegcap import cards, sim
from eegcap.cards.layout import find_layout
from support.cards import overwrite
from support.virtual_cap import assert_promise_kept, assert_whole, eeg


def test_a_wiped_card_gives_back_each_recording_unmixed(size, tmp_path):
    for seed in range(size(1, 20)):
        card, chance = tmp_path / f"{seed}.img", random.Random(seed)
        cards.create_image(card, size=chance.choice([40 << 20, 300 << 20, 4 << 30]))
        with card.open("rb") as file:
            layout = find_layout(file, card)
            file.seek(0)
            blank = file.read(layout.data_at + layout.cluster_bytes)
        lengths = [size(60, 200), chance.randint(2, 9), chance.randint(2, 9)]
        old, *new = [eeg(seconds, seed=3 * seed + n) for n, seconds in enumerate(lengths)]
        ids = []
        for number, source in enumerate([old, *new]):
            sim.run(sim.Setup(card=card, input=source, seed=3 * seed + number))
            ids.append(eegcap.read(card).metadata["recording_id"])
            if source is old:
                overwrite(card, 0, blank)  # a quick format
        overwrite(card, 0, bytes(len(blank)))

        rescued = cards.recover(card, tmp_path / f"rescued{seed}").recordings
        found = {each.recording_id: eegcap.read(each.path) for each in rescued}
        assert sorted(found) == sorted(ids)
        for identity, source in zip(ids[1:], new, strict=True):
            assert_whole(found[identity], source)
        assert found[ids[0]].samples == old.samples and found[ids[0]].gaps
        assert_promise_kept(found[ids[0]], old)
