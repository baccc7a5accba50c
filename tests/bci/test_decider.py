import random

import numpy as np
import pytest

from eegcap import Channel, EegcapError, Event, bci
from eegcap.bci.live import Decider
from eegcap.bci.monitor import Monitor
from eegcap.link import LiveEvent, Lost, Samples, Segment, SegmentEnd
from eegcap.recording import CODE_RANGE
from support.imagery import CLASSES, cues_of, imagery, trained

SESSION = imagery(40, seed=1)  # longer than the ring of samples
SEGMENT = Segment("one", 250, SESSION.channels)
CUES = cues_of(SESSION)


@pytest.fixture(scope="module")
def model():
    return trained(imagery()).model


@pytest.fixture(scope="module")
def offline(model):
    return model.scores(bci.cut_trials([SESSION], CLASSES).microvolts)


def items(codes=None, delay=lambda: 0):
    """The session in pieces of 25 samples, each late by `delay()` samples."""
    codes = SESSION.codes() if codes is None else codes
    pieces = [Samples(SEGMENT, at, codes[:, at : at + 25]) for at in range(0, SESSION.samples, 25)]
    timed = [(each.first + delay(), each) for each in pieces]
    timed += [(each.sample + delay(), LiveEvent(SEGMENT, each)) for each in SESSION.events]
    return [SEGMENT, *(item for _, item in sorted(timed, key=lambda pair: pair[0]))]


def outcomes(decider, stream):
    found = [outcome for item in stream for outcome in decider.take(item)]
    return sorted(found, key=lambda outcome: outcome.sample)


@pytest.mark.parametrize("most_delay", [0, 300, 7000])
def test_live_scores_equal_offline_ones_in_any_order_of_arrival(model, offline, most_delay):
    chance = random.Random(most_delay)
    found = outcomes(Decider(model), items(delay=lambda: chance.randint(0, most_delay)))
    assert [each.score for each in found] == pytest.approx(offline)
    assert [(each.sample, each.cue) for each in found] == [(cue.sample, cue.text) for cue in CUES]
    assert [each.correct for each in found] == [each.label == each.cue for each in found]


def test_a_decision_comes_with_its_trials_last_sample(model):
    decider = Decider(model)
    for item in items():
        for decision in decider.take(item):
            assert item.first + item.count == decision.sample + 250


def test_several_trials_sum_their_scores(model, offline):
    found = outcomes(Decider(model, trials=2), items())
    for label in CLASSES:
        sums = offline[[cue.text == label for cue in CUES]].reshape(-1, 2).sum(1)
        mine = [each for each in found if each.cue == label]
        assert [each.score for each in mine] == pytest.approx(sums)
        assert [each.confidence for each in mine] == pytest.approx(1 / (1 + np.exp(-abs(sums))))


def test_without_cues_trials_follow_the_clock(model):
    found = outcomes(Decider(model, every=4), items())
    assert [(each.sample, each.cue) for each in found] == [(200 + 1000 * n, "") for n in range(21)]


def test_spoilt_trials_give_no_decision_and_say_why(model):
    codes = SESSION.codes()
    codes[2, CUES[2].sample] = CODE_RANGE[1]
    stream = []
    for item in items(codes):
        first = getattr(item, "first", None)
        if first == CUES[0].sample:
            continue  # never comes, so the trial gives up in the end
        if first == CUES[3].sample + 100:
            stream.append(LiveEvent(SEGMENT, Event(first, "marker", "bci pause")))
        if first == CUES[-1].sample + 100:
            stream.append(SegmentEnd(SEGMENT, first))
            break
        stream.append(Lost(SEGMENT, first, 25, "card") if first == CUES[1].sample else item)
    found = outcomes(Decider(model), stream)
    assert len(found) == len(CUES)
    assert {n: each.reason for n, each in enumerate(found) if isinstance(each, bci.Skipped)} == {
        0: "touched a gap",
        1: "touched a gap",
        2: "had a railed channel (C3)",
        3: "had a pause or an abort",
        39: "ran past an end of the recording",
    }


def test_another_rate_or_other_channels_are_refused(model):
    with pytest.raises(EegcapError, match="made for 250 samples a second.*has 500"):
        Decider(model).take(Segment("two", 500, SESSION.channels))
    with pytest.raises(EegcapError, match="needs the channels Fp1.*has Cz, Fp2"):
        Decider(model).take(Segment("two", 250, [Channel("Cz"), *SESSION.channels[1:]]))


def test_the_screen_gets_the_last_seconds_and_the_running_averages():
    monitor = Monitor(bci.load_programme("imagery"))
    for item in items():
        if getattr(item, "first", None) != SESSION.samples - 100:
            monitor.take(item)
    shown = monitor.describe()
    assert [trace["name"] for trace in shown["traces"]] == SESSION.channel_names
    values = shown["traces"][2]["values"]
    assert len(values) == 500
    assert [at for at, value in enumerate(values) if value is None] == list(range(480, 485))
    left, right = shown["averages"]
    assert (left["trials"], right["trials"]) == (20, 20)
    assert np.mean(left["values"][23:28]) == pytest.approx(20, abs=5)
    assert np.mean(right["values"][23:28]) == pytest.approx(-20, abs=5)
