import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.base import clone
from sklearn.covariance import ledoit_wolf
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from eegcap import EegcapError, Event, Recording, bci
from eegcap.bci.classifiers import lda
from eegcap.bci.validation import bits_per_minute, make_folds
from support.imagery import (
    CLASSES,
    SUBJECTS,
    cues_of,
    imagery,
    motor_trials,
    plus,
    trained,
    with_glances,
    with_rhythms,
)


@pytest.fixture(scope="module")
def motor(shared_data):
    return [motor_trials(shared_data, subject) for subject in SUBJECTS]


def test_the_default_averages_82_percent_on_real_imagery(motor):
    results = [bci.train(trials, compare=False) for trials in motor]
    assert {each.folds for each in results} == {"leave one run out"}
    assert np.mean([each.accuracy.value for each in results]) >= 0.82


def assert_at_chance(results):
    accuracies = [each.accuracy.value for each in results]
    assert abs(np.mean(accuracies) - 0.5) < 0.07
    assert sum(each.above_chance for each in results) <= 1


def test_real_imagery_with_shuffled_labels_is_at_chance(motor):
    assert_at_chance(
        [bci.train(each.shuffled(seed), compare=False) for each in motor for seed in range(4)]
    )


def test_generated_imagery_with_shuffled_labels_is_at_chance():
    trials = bci.cut_trials([imagery(80)], CLASSES)
    assert bci.train(trials, compare=False).accuracy.value > 0.9
    results = [bci.train(trials.shuffled(seed), compare=False) for seed in range(5)]
    assert_at_chance(results)
    assert results[0].verdict.startswith("No better than chance")
    assert results[0].bits_per_minute() == 0


@pytest.mark.parametrize("method", ["combined", "series-lda", "csp"])
def test_nothing_is_learnt_from_a_test_fold(method):
    """One test trial's score depends neither on its fold's labels nor on its other trials."""
    trials = bci.cut_trials([imagery(30, effect=6)], CLASSES, channels=["C3", "C4", "P3", "P4"])
    first, *others = test = make_folds(trials)[0][2].test
    labels, microvolts = trials.labels.copy(), trials.microvolts.copy()
    labels[test] = 1 - labels[test]
    microvolts[others] *= -5
    before, after = (
        bci.train(each, method=method, compare=False).scores
        for each in (trials, replace(trials, labels=labels, microvolts=microvolts))
    )
    assert after[first] == pytest.approx(before[first])
    assert after[0] != pytest.approx(before[0])


def test_the_default_follows_whichever_effect_a_person_has():
    for recording, family in ((imagery(120, 12), "Slow"), (with_rhythms(imagery(120, 0)), "Rhy")):
        result = trained(recording)
        assert result.accuracy.value > 0.85
        assert sum(share for name, share in result.shares.items() if family in name) > 0.6
        assert {each.name for each in result.channels[:2]} == {"C3", "C4"}
        assert not result.eyes.suspect


def test_offsets_drift_and_mains_do_not_matter():
    clean = imagery(80, effect=10)
    seconds = np.arange(clean.samples) / clean.rate
    sizes = np.random.default_rng(0).uniform(-1, 1, (3, 8, 1))
    hum = 500 * np.sin(2 * np.pi * 50.05 * seconds)
    settling = 20_000 * np.exp(-seconds / 60)  # 330 µV a second at first, as on a real ADS1299
    dirty = plus(clean, 50_000 * sizes[0] + sizes[1] * settling + sizes[2] * hum)
    assert np.corrcoef(trained(clean).scores, trained(dirty).scores)[0, 1] > 0.99


def test_a_model_survives_another_sessions_drift():
    model, later = trained(imagery(effect=10)).model, imagery(20, effect=10, seed=1)
    slopes = np.random.default_rng(0).uniform(-300, 300, (8, 1))
    drifting = plus(later, slopes * np.arange(later.samples) / later.rate)
    scores = [
        model.scores(bci.cut_trials([each], CLASSES).microvolts) for each in (later, drifting)
    ]
    assert scores[1] == pytest.approx(scores[0], abs=0.02)


@settings(max_examples=15)
@given(
    rate=st.sampled_from([64, 100, 128, 173.61, 256, 512]),
    names=st.lists(st.sampled_from(["C3", "C4", "Cz", "Fp1", "EOG", "7"]), min_size=1, unique=True),
    sizes=st.lists(st.integers(1, 14), max_size=3),
    seconds=st.sampled_from([0.5, 1, 2.3]),
    method=st.sampled_from(["combined", "combined", "csp", "tangent", "paper"]),
    averaged=st.booleans(),
)
def test_any_rate_montage_and_runs_give_a_result(rate, names, sizes, seconds, method, averaged):
    random, runs = np.random.default_rng(0), []
    for size in [10, *sizes]:
        values = random.normal(0, 10, (len(names), round(rate * (4 * size + 1))))
        values -= values.mean(0) * (averaged and len(names) > 1)
        cues = [Event(round(rate * (4 * n + 1)), "marker", CLASSES[n % 2]) for n in range(size)]
        runs.append(Recording.from_array(values, rate, names, events=cues))
    trials = bci.cut_trials(runs, CLASSES, seconds=seconds)
    result = bci.train(trials, method=method, compare=False)
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["trials"] == 10 + sum(sizes)
    assert np.isfinite(result.model.scores(trials.microvolts)).all()


@pytest.mark.parametrize("channels", [None, ["C3", "C4", "P3", "P4"]])
def test_glances_are_called_eye_movement_even_if_the_model_omits_the_eye_channels(channels):
    trials = bci.cut_trials([with_glances(imagery(60, effect=0))], CLASSES, channels=channels)
    result = bci.train(trials, compare=False)
    assert result.above_chance
    assert any("looks like eye movement" in warning for warning in result.warnings)


def test_classes_in_long_blocks_get_a_warning():
    recording = imagery(40, effect=0)
    cues = [replace(cue, text=CLASSES[n // 20]) for n, cue in enumerate(cues_of(recording))]
    assert any("long blocks" in each for each in trained(replace(recording, events=cues)).warnings)
    assert not any("long blocks" in each for each in trained(recording).warnings)


def test_chance_is_the_share_of_the_commoner_class():
    recording = imagery(50, effect=0)
    cues = [replace(cue, text=CLASSES[n % 5 == 0]) for n, cue in enumerate(cues_of(recording))]
    result = trained(replace(recording, events=cues))
    assert (result.chance, result.above_chance) == (0.8, False)


def test_the_papers_experiment_on_1500_generated_trials(tmp_path):
    result = bci.train(bci.cut_trials([bci.synthetic_imagery()], CLASSES))
    accuracy = {name: each.accuracy.value for name, each in result.methods.items()}
    assert len(accuracy) == 16
    assert max(result.unaligned.value, accuracy["spectrum-svm"], accuracy["bands-svm"]) < 0.6
    assert min(accuracy["series-svm"], accuracy["fourier-svm"], accuracy["combined"]) > 0.7
    assert "up to 5 Hz" in result.methods["fourier-svm"].setting
    curve = result.learning_curves["combined"]
    assert curve[30].value + 0.05 < curve[400].value > curve[1200].value - 0.04
    assert result.by_trials[2].interval[0] > result.by_trials[1].interval[1]
    assert abs(stats.logistic.cdf(np.abs(result.scores)).mean() - accuracy["combined"]) < 0.03

    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["synthetic"]
    bci.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "feature table (synthetic)" in page and "Learning curve (synthetic)" in page
    assert f">{accuracy['fourier-qda']:.0%}<" in page


def test_statistics_match_references():
    for right in (0, 31, 45):
        reference = stats.binomtest(right, 45).proportion_ci()
        assert bci.Accuracy(right, 45).interval == pytest.approx(tuple(reference))
    assert bits_per_minute(1, 2) == 30
    assert bits_per_minute(0.8, 2) == pytest.approx(30 * (1 - stats.entropy([0.8, 0.2], base=2)))


@pytest.mark.parametrize("shape", [(80, 10), (20, 60)])
def test_lda_matches_scikit_learns_shrinkage(shape):
    random, labels = np.random.default_rng(0), np.arange(shape[0]) % 2
    values = random.normal(size=shape) @ random.normal(size=(shape[1],) * 2) + labels[:, None]
    means = np.array([values[labels == label].mean(0) for label in (0, 1)])
    reference = np.linalg.solve(ledoit_wolf(values - means[labels])[0], means[1] - means[0])
    weights = lda(values, labels, standardise=False)["weights"]
    assert weights / np.linalg.norm(weights) == pytest.approx(reference / np.linalg.norm(reference))


def test_the_estimators_work_in_scikit_learn():
    trials = bci.cut_trials([imagery(60)], CLASSES)
    data, texts = trials.microvolts, np.array(CLASSES)[trials.labels]
    estimator = bci.ImageryClassifier(250, channels=trials.channels)
    scores = cross_val_predict(estimator, data, texts, cv=KFold(5), method="decision_function")
    assert scores == pytest.approx(bci.train(trials, compare=False).scores)

    fitted = clone(estimator).set_params(method="paper").fit(data, texts)
    assert fitted.score(data, texts) > 0.9
    assert np.array_equal(
        fitted.classes_[fitted.predict_proba(data).argmax(1)], fitted.predict(data)
    )
    pipeline = make_pipeline(bci.TrialFeatures(250, kind="series"), StandardScaler(), SVC())
    assert cross_val_score(pipeline, data, texts, cv=KFold(3)).mean() > 0.85

    for bad, labels in ((data[0], texts), (data * np.nan, texts), (data, ["left"] * 60)):
        with pytest.raises(EegcapError):
            estimator.fit(bad, labels)
