"""Replays a recording of imagery through the virtual cap, and collects the live decisions."""

import asyncio

import numpy as np

import eegcap
from eegcap import Recording, bci, link, sim
from support.imagery import MOTOR_CHANNELS, MOTOR_CLASSES, motor_files


def replay_live(recording, model, **setup):
    """One outcome a cue. Cues are marked at their true times, so the clock fit's error counts."""
    cues = [each for each in recording.markers if each.text in model.classes]

    async def give(cap, text, at):
        await asyncio.sleep(at - asyncio.get_running_loop().time())
        await cap.mark(text, at=at)

    async def main():
        async with (
            sim.serve(sim.Setup(input=recording, **setup)) as virtual,
            link.connect(virtual.address, seed=0) as cap,
            bci.decide(cap, model) as outcomes,
            asyncio.timeout(recording.seconds + 60),
            asyncio.TaskGroup() as group,
        ):
            zero = virtual.loop_time((await virtual.report())["sample_zero_ns"])
            for cue in cues:
                group.create_task(give(cap, cue.text, zero + cue.sample / recording.rate))
            return [await anext(outcomes) for _ in cues]

    return sorted(sim.run_in_virtual_time(main()), key=lambda outcome: outcome.sample)


def motor_live_and_offline(data, subject, run):
    """The live outcomes and offline scores of one run, by a model made from the other two."""
    runs = [eegcap.read(path) for path in motor_files(data, subject)]
    held_out = runs.pop(run)
    options = {"channels": MOTOR_CHANNELS, "resample": 250}
    model = bci.train(bci.cut_trials(runs, MOTOR_CLASSES, **options), compare=False).model
    trials = bci.cut_trials([held_out], MOTOR_CLASSES, seconds=model.seconds, **options)
    spelled = [name.strip(".").upper() for name in held_out.channel_names]
    rows = [spelled.index(name.upper()) for name in MOTOR_CHANNELS]
    whole = set(np.rint(trials.times * held_out.rate))
    cues = [each for each in held_out.markers if each.sample in whole]
    # A second more, since the resampler needs samples past the last trial's end.
    values = np.pad(held_out.microvolts()[rows], ((0, 0), (0, round(held_out.rate))), "edge")
    worn = Recording.from_array(values, held_out.rate, MOTOR_CHANNELS, events=cues)
    return replay_live(worn, model), model.scores(trials.microvolts)
