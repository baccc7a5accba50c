"""Each board, with its true heap and collection times, through all that a host can ask of it."""

import asyncio

import pytest

import eegcap
from eegcap import cards, sim
from support.caps import assert_same_codes, connected, generated_eeg
from support.own_boards import WITH_CARD, for_long_tests
from support.virtual_cap import events


@pytest.mark.parametrize("board", for_long_tests(WITH_CARD))
def test_no_command_costs_a_frame_while_streaming(tmp_path, board, size):
    rounds, card = size(1, 20), tmp_path / "card.img"
    source = generated_eeg(30 + 60 * rounds)
    cards.create_image(card)
    for number in range(rounds):
        cards.put_file(card, f"CAP{number + 1:05}.EEG", bytes(3000))

    async def run():
        async with connected(board=board, input=source, card=card) as (served, cap):
            saving = asyncio.create_task(cap.record(tmp_path / "out.eeg", from_start=True))
            for number in range(rounds):
                await cap.status()
                await cap.mark(f"marker {number}")
                await cap.config()
                with pytest.raises(eegcap.EegcapError, match="gain"):
                    await cap.configure({"gain": 5})
                served.inject("card-stall", 1)
                name = (await cap.files())[0].name
                await cap.pull(name, tmp_path / name)
                await cap.remove(name)
                await cap.test_card()
            saving.cancel()
            await asyncio.wait([saving])
            report = await served.report()
            await cap.configure({"gain": 12})
            await asyncio.sleep(2)
            return report

    report = sim.run_in_virtual_time(run())
    first, second = eegcap.read_all(card)
    for recording in first, second:
        assert recording.samples > 250 and not recording.gaps and not events(recording, "error")
    assert_same_codes(first, source)
    assert len(first.markers) == rounds
    print(
        f"\n{board}: {report['peak_heap_bytes']} of {report['heap_bytes']} bytes; "
        f"{report['collections']} collections, of up to {report['longest_collection_us']} us"
    )
