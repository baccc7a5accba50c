from collections import Counter
from dataclasses import replace
from itertools import groupby

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegcap import EegcapError, bci
from eegcap.bci.programme_file import PROGRAMMES

OWN = """\
title = "Füße"
cues = ["feet", "tongue"]
before = ["ready"]
trials = 4

[states.ready]
seconds = 1
longest = 2

[states.feet]
arrow = "down"

[states.tongue]
text = "Zunge"
"""


def cues(steps):
    return [step.marker for step in steps if step.is_cue]


def test_the_default_is_the_papers_experiment():
    programme = bci.load_programme("imagery")
    steps = programme.steps(1)
    assert [step.marker for step in steps[1:200:2]] == ["rest"] * 100
    assert {step.seconds for step in steps if step.marker in programme.states} == {1}
    assert Counter(cues(steps)) == {"left": 300, "right": 300}
    assert steps == programme.steps(1) != programme.steps(2)
    assert programme.steps() != programme.steps()


def test_the_thesis_protocols_ship_as_programmes():
    shown = {name: set(cues(bci.load_programme(name).steps())) for name in PROGRAMMES}
    assert shown["eyes"] == {"eyes open", "eyes closed"}
    assert shown["jaw"] == {"clench"}
    assert shown["eye-movements"] > {"look left", "look right", "blink"}


@settings(max_examples=60)
@given(st.integers(1, 80), st.integers(0, 30), st.integers(1, 3), st.integers(0, 9))
def test_cues_are_balanced_overall_and_between_breaks(decisions, break_every, repeat, seed):
    programme = bci.load_programme("imagery").changed(break_every=break_every)
    steps = replace(programme, trials=decisions * repeat, repeat=repeat).steps(seed)
    assert len(cues(steps)) == steps[-1].trials_done == decisions * repeat
    blocks = [list(block) for _, block in groupby(steps, lambda step: step.marker == "bci break")]
    for part in map(cues, [steps, *blocks]):
        assert abs(part.count("left") - part.count("right")) <= repeat
        assert all(len(list(run)) % repeat == 0 for _, run in groupby(part))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_programme_loads_however_notepad_saved_it(encoding, tmp_path):
    (tmp_path / "own.toml").write_text(OWN.replace("trials", "Trials"), encoding, newline="\r\n")
    programme = bci.load_programme(tmp_path / "own.toml")
    steps = programme.steps(0)
    assert (programme.title, sorted(cues(steps))) == ("Füße", ["feet"] * 2 + ["tongue"] * 2)
    waits = {step.seconds for step in steps if step.marker == "ready"}
    assert len(waits) == 4 and all(1 <= each <= 2 for each in waits)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("trials = 4", "", "lacks trials"),
        ("trials = 4", "trials = 0", "trials can't be 0"),
        ("trials = 4", "trials = true", "a whole number"),
        ("trials = 4", "trails = 4", "no key trails"),
        ("seconds = 1", "seconds = 1,5", "line 7"),
        ("seconds = 1", "seconds = nan", "state ready: seconds can't be nan"),
        ("seconds = 1", "order = 'fixed'", "above the first state"),
        ('"down"', '"sideways"', "left, right, up, down"),
        ('"tongue"]', '"hand"]', "no state is named hand.*ready, feet, tongue"),
        ('["ready"]', '["feet"]', "both a cue"),
        ("[states.feet]", '[states."bci pause"]\n[states.feet]', "can't be a marker"),
        ("Füße", "F\udcfc\udcdfe", "save it again as UTF-8"),
    ],
)
def test_mistakes_in_a_programme_are_named(old, new, expected, tmp_path):
    (tmp_path / "own.toml").write_text(OWN.replace(old, new), "utf-8", "surrogateescape")
    with pytest.raises(EegcapError, match=f"own.toml.*{expected}"):
        bci.load_programme(tmp_path / "own.toml")
