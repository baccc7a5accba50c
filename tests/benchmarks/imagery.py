"""The figures in docs/bci.md.

    python tests/benchmarks/imagery.py [--data FOLDER] [PART...]

The parts are methods, shuffled and live, which need FOLDER/motor, and synthetic and markers.
"""

import argparse
import asyncio
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path[0] = str(Path(__file__).parents[1])

import eegcap  # noqa: E402
from eegcap import bci, link, sim  # noqa: E402
from eegcap.bci.methods import METHODS  # noqa: E402
from support.browser import chromium  # noqa: E402
from support.imagery import CLASSES, SUBJECTS, motor_trials  # noqa: E402
from support.live_imagery import motor_live_and_offline  # noqa: E402

SHUFFLES = 100

# The time of the frame after each change, by a route that shares nothing with the page's own.
WATCH = """() => {
  const stage = document.querySelector(".bci-stage");
  window.frames_ = [];
  new MutationObserver(() => {
    if (stage.dataset.state) requestAnimationFrame((now) => {
      frames_.push(Date.now() - (performance.now() - now));
    });
  }).observe(stage, { attributeFilter: ["data-state"] });
}"""


def methods(data):
    results = [bci.train(motor_trials(data, subject)) for subject in SUBJECTS]
    print(f"{'method':<14}", *(f"{each:>6}" for each in (*SUBJECTS, "mean")))
    for name in METHODS:
        values = [each.methods[name].accuracy.value for each in results]
        print(f"{name:<14}", *(f"{value:6.1%}" for value in (*values, np.mean(values))))
    for subject, each in zip(SUBJECTS, results, strict=True):
        print(subject, each.trials.summary, each.verdict, each.eyes)


def shuffled(data):
    for subject in SUBJECTS:
        trials = motor_trials(data, subject)
        results = [bci.train(trials.shuffled(seed), compare=False) for seed in range(SHUFFLES)]
        values = [each.accuracy.value for each in results]
        print(
            f"{subject}: mean {np.mean(values):.1%}, SD {np.std(values):.1%};",
            f"{sum(each.above_chance for each in results)} of {SHUFFLES} called better than chance",
        )


def live(data):
    agreeing, errors = 0, []
    for subject in SUBJECTS:
        for run in range(3):
            outcomes, offline = motor_live_and_offline(data, subject, run)
            scores = np.array([getattr(each, "score", np.nan) for each in outcomes])
            agreeing += np.count_nonzero(scores * offline > 0)
            errors += list(np.abs(scores - offline))
    print(f"{agreeing} of {len(errors)} agree; the log odds differ by at most {max(errors):.3f}")


def synthetic(_):
    result = bci.train(bci.cut_trials([bci.synthetic_imagery()], CLASSES))
    print(f"unaligned {result.unaligned.value:.1%}")
    for name, each in result.methods.items():
        print(f"{name:<14}{each.accuracy.value:.1%}  {each.setting}")
    for title, curve in (*result.learning_curves.items(), ("trials a decision", result.by_trials)):
        print(f"{title}:", ", ".join(f"{n}: {each.value:.1%}" for n, each in curve.items()))
    print(f"mean confidence {np.mean(1 / (1 + np.exp(-np.abs(result.scores)))):.1%}")


def markers(_):
    """A marker's sample on the card, against the sample that was converted at its frame."""
    programme = bci.load_programme("imagery").changed(trials=20)

    async def main(card):
        async with (
            chromium() as browser,
            sim.serve(sim.Setup(card=card)) as virtual,
            link.connect(virtual.address) as cap,
            bci.serve_experiment(cap, programme) as experiment,
        ):
            page = await browser.open(experiment.viewer.url)
            await page.get_by_role("button", name="Start", exact=True).wait_for()
            await page.evaluate(WATCH)
            await page.get_by_role("button", name="Start", exact=True).click()
            await experiment.wait()
            frames = np.array(await page.evaluate("() => frames_")) / 1000
            zero = virtual.loop_time((await virtual.report())["sample_zero_ns"])
            await page.close()
            await cap.stop()
            return frames - (time.time() - time.monotonic()) - zero

    with tempfile.TemporaryDirectory() as folder:
        drawn = asyncio.run(main(Path(folder) / "card.img"))
        recording = eegcap.read(Path(folder) / "card.img")
    marked = np.array([each.sample for each in recording.markers[1:]]) / recording.rate
    errors, lengths = 1000 * (marked - drawn), 1000 * np.diff(drawn)
    print(f"{len(errors)} markers: error {errors.mean():+.1f} ms, worst {abs(errors).max():.1f} ms")
    print(f"states of 1000 ms lasted {lengths.min():.0f} to {lengths.max():.0f} ms")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (methods, shuffled, live, synthetic, markers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[3] / "shared" / "data")
    parser.add_argument("parts", nargs="*", default=list(parts))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as config:
        os.environ["EEGCAP_CONFIG"] = config  # the virtual caps' keys stay out of the user's store
        for name in arguments.parts:
            print(f"== {name}", flush=True)
            if name in ("synthetic", "markers") or (arguments.data / "motor").is_dir():
                parts[name](arguments.data)
            else:
                print("needs PhysioNet's motor imagery recordings: pass --data")
