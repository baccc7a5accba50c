import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegcap import EegcapError, bci
from support.imagery import CLASSES, imagery

# From `bci synth --trials 60 --effect 20`, then `bci train --channels C3,C4`. Never regenerate it.
VERSION_1 = Path(__file__).parents[1] / "formats" / "bci-model-1.json"


def test_a_model_of_version_1_still_gives_the_same_scores():
    model = bci.load_model(VERSION_1)
    seconds = np.arange(-200, 250) / 250
    wave = 5 * np.exp(-(((seconds - 0.5) / 0.2) ** 2))
    first, second = (np.sin(2 * np.pi * hertz * seconds) for hertz in (10, 21))
    trials = [[4 * first + wave, 3 * second - wave], [2 * second - wave, 5 * first + wave]]
    assert (model.classes, model.channels, model.rate) == (CLASSES, ("C3", "C4"), 250)
    assert model.scores(np.array(trials)) == pytest.approx([-0.02527, 3.67751], abs=1e-4)


@pytest.mark.parametrize("method", ["combined", "bands-qda", "paper"])
def test_a_saved_model_scores_exactly_as_before(method, tmp_path):
    trials = bci.cut_trials([imagery(20)], CLASSES, channels=["C3", "C4"])
    estimator = bci.ImageryClassifier(250, method=method).fit(trials.microvolts, trials.labels)
    estimator.model_.save(tmp_path / "model.json")
    scores = bci.load_model(tmp_path / "model.json").scores(trials.microvolts)
    assert scores == pytest.approx(estimator.decision_function(trials.microvolts), rel=1e-12)
    with pytest.raises(EegcapError, match="exists"):
        estimator.model_.save(tmp_path / "model.json")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_other_files_are_refused_and_nothing_in_them_runs(tmp_path):
    good = VERSION_1.read_bytes()
    for data, expected in (
        (pickle.dumps(Trap(tmp_path / "ran")), "not an eegcap model"),
        (good[:-100], "cut short"),
        (b"[" * 100_000, "not an eegcap model"),
        (good.replace(b'"version": 1', b'"version": 2'), "version 2.*update eegcap"),
        (good.replace(b'"C3", ', b""), "damaged"),
    ):
        (tmp_path / "model").write_bytes(data)
        with pytest.raises(EegcapError, match=expected):
            bci.load_model(tmp_path / "model")
    assert not (tmp_path / "ran").exists()


@settings(max_examples=120)
@given(st.data(), st.sampled_from([None, -1, 0, 1e308, float("nan"), "x", [], {}, [[1]], 10**400]))
def test_a_damaged_model_is_refused_or_still_decides(tmp_path_factory, data, junk):
    document = holder = json.loads(VERSION_1.read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if type(holder) is dict else range(len(holder)))
        )
        if not (
            isinstance(holder[key], dict | list) and holder[key] and data.draw(st.integers(0, 4))
        ):
            break
        holder = holder[key]
    holder[key] = junk
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(document))
    try:
        model = bci.load_model(path)
    except EegcapError as error:
        assert str(path) in str(error)
    else:
        noise = np.random.default_rng(0).normal(size=(1, len(model.channels), sum(model.span)))
        assert np.isfinite(model.scores(noise)).all()
