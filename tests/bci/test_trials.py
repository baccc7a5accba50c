from dataclasses import replace

import numpy as np
import pytest

from eegcap import EegcapError, Event, Gap, bci
from eegcap.bci import names
from eegcap.bci.validation import make_folds
from eegcap.recording import CODE_RANGE
from support.imagery import CLASSES, cues_of, imagery, with_codes


def test_a_trial_is_the_recordings_own_samples_around_its_cue():
    recording = imagery(20)
    trials = bci.cut_trials([recording], ["LEFT", "Right"], channels=["c4", "C3"])
    cue = cues_of(recording)[7]
    assert (trials.classes, trials.channels, trials.seconds) == (CLASSES, ("C4", "C3"), 1)
    assert trials.classes[trials.labels[7]] == cue.text
    expected = recording.microvolts(cue.sample - 200, cue.sample + 250)[[3, 2]]
    assert np.array_equal(trials.microvolts[7], expected)


@pytest.mark.parametrize("label", ["{}..", "EEG {}-REF", "EEG-{}", "EEG:{}", "{}-LE", "{}-A2"])
def test_channels_are_found_as_other_systems_label_them(label):
    recording = imagery(10)
    channels = [replace(each, name=label.format(each.name)) for each in recording.channels]
    trials = bci.cut_trials([replace(recording, channels=channels)], CLASSES, channels=["C4", "C3"])
    assert names.mirror_pairs(trials.channels) == [(1, 0)]
    assert len(trials.eye_channels) == 2


def test_spoilt_trials_are_dropped_and_counted():
    recording = imagery(30)
    at, codes = [cue.sample for cue in cues_of(recording)], recording.codes()
    codes[2, at[1] + 100] = CODE_RANGE[1]
    codes[3, at[2] - 5] = CODE_RANGE[0]
    codes[7, at[3]] = CODE_RANGE[0]  # O2 is not used
    codes[2, at[4] - 200 : at[4] + 250] = 7
    events = [*recording.events, Event(at[6] + 100, "marker", "bci pause")]
    events.append(Event(at[8] + 260, "marker", "bci pause"))  # in the rest
    spoilt = with_codes(
        recording,
        codes,
        gaps=[Gap(at[5] + 249, 1), Gap(at[9] + 250, 50)],  # the second lies between two trials
        events=sorted(events, key=lambda event: event.sample),
        samples=at[-1] + 249,
    )
    trials = bci.cut_trials([spoilt], CLASSES, channels=["C3", "C4"])
    assert trials.dropped == {"gap": 1, "railed": 2, "flat": 1, "edge": 1, "interrupted": 1}
    assert set(at) - set(np.rint(trials.times * 250)) == {at[n] for n in (1, 2, 4, 5, 6, 29)}
    assert "2 had a railed channel" in trials.summary


def only(recording, text):
    return replace(recording, events=[each for each in recording.events if each.text == text])


def railed(recording):
    codes = recording.codes()
    codes[6] = CODE_RANGE[1]
    return with_codes(recording, codes)


@pytest.mark.parametrize(
    ("recording", "classes", "options", "expected"),
    [
        (imagery(8), CLASSES, {}, ["too few trials", "left (4)", "right (4)", "needs 5"]),
        (only(imagery(20), "left"), CLASSES, {}, ["only one class", "left (10)"]),
        (imagery(20), ["left", "left"], {}, ["only one class", "left (10)", "right (10)"]),
        (imagery(20), ["left", "up"], {}, ["no marker is named up", "right (10)"]),
        (imagery(20), [*CLASSES, "synthetic"], {}, ["3 classes", "right (10)"]),
        (only(imagery(20), "none"), CLASSES, {}, ["no markers", "bci run"]),
        (imagery(20), CLASSES, {"channels": ["C3", "Cz"]}, ["no channel Cz", "Fp1, Fp2, C3"]),
        (railed(imagery(20)), CLASSES, {}, ["20 had a railed", "leave O1 out"]),
        (imagery(20), CLASSES, {"seconds": float("nan")}, ["--trial-seconds"]),
        (imagery(20), CLASSES, {"resample": 20}, ["--resample"]),
    ],
)
def test_mistakes_say_what_the_recording_holds(recording, classes, options, expected):
    with pytest.raises(EegcapError) as error:
        bci.cut_trials([recording], classes, **options)
    assert all(text in str(error.value) for text in expected), error.value


def test_a_recording_named_twice_is_refused():
    with pytest.raises(EegcapError, match="would inflate"):
        bci.cut_trials([imagery(20), imagery(20)], CLASSES)


def test_two_subjects_and_an_impedance_tone_get_warnings():
    first, second = (replace(imagery(20, seed=n), metadata={"subject": f"S{n}"}) for n in (1, 2))
    assert not bci.cut_trials([first], CLASSES).warnings
    tone = Event(0, "impedance", data={"on": True, "hz": 31.25, "na": 6})
    second = replace(second, events=[tone, *second.events])
    subjects, impedance = bci.cut_trials([first, second], CLASSES).warnings
    assert "(S1, S2)" in subjects and "impedance" in impedance


def test_runs_at_two_rates_need_resampling():
    runs = [imagery(20), replace(imagery(20, seed=1), rate=256)]
    with pytest.raises(EegcapError, match="250 and 256"):
        bci.cut_trials(runs, CLASSES)
    assert bci.cut_trials(runs, CLASSES, resample=500).microvolts.shape == (40, 8, 900)


def test_folds_follow_runs():
    trials = bci.cut_trials([imagery(12, seed=seed) for seed in range(3)], CLASSES)
    folds, description = make_folds(trials)
    assert description == "leave one run out"
    for run, fold in enumerate(folds):
        assert np.array_equal(fold.test, np.flatnonzero(trials.runs == run))
        assert np.array_equal(fold.training, np.flatnonzero(trials.runs != run))


@pytest.mark.parametrize("sizes", [[40], [60, 4]])
def test_folds_follow_time_and_share_no_sample(sizes):
    runs = [imagery(size, seed=size) for size in sizes]
    trials = bci.cut_trials(runs, CLASSES, seconds=1.9)  # so each overlaps its neighbours
    folds, description = make_folds(trials)
    assert description == "5 blocks of time"
    assert np.array_equal(np.concatenate([fold.test for fold in folds]), range(sum(sizes)))
    for fold in folds:
        assert np.abs(np.subtract.outer(fold.training, fold.test)).min() == 2
