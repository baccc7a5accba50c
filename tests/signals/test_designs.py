import numpy as np
import pytest
from scipy import signal

import eegcap
from eegcap import EegcapError, filters, synth
from eegcap.filters import compare_designs, conveyor, sallen_key


@pytest.mark.parametrize(
    ("design", "gain", "edges"),
    [
        (sallen_key(), 1, (0.56, 30)),
        (conveyor(as_printed=True), 1, (0.98, 16.4)),
        (conveyor(), 0.5, (0.51, 31.3)),
    ],
)
def test_the_component_values_give_the_published_response(design, gain, edges):
    assert design.gain == pytest.approx(gain, rel=0.01)
    assert design.edges_hz == pytest.approx(edges, rel=0.01)
    for rate in (173.61, 250, 1000):
        hz, response = signal.sosfreqz(design.sections(rate), np.geomspace(0.1, 80, 5000), fs=rate)
        passed = hz[abs(response) >= gain / 2**0.5]
        assert (passed[0], passed[-1]) == pytest.approx(edges, rel=0.02)


def test_components_tune_the_designs():
    assert conveyor().centre_hz == pytest.approx(4, rel=0.01)
    assert conveyor(bias_amperes=20e-6).centre_hz == pytest.approx(8, rel=0.01)
    assert sallen_key(low_pass_ohms=(9350, 9350)).edges_hz[1] == pytest.approx(60, rel=0.01)
    with pytest.raises(EegcapError, match="component"):
        conveyor(bias_amperes=0)


def check_comparison(recording, tolerance):
    """The predicted change in each band is what filtering does to the samples."""
    bands = compare_designs(recording)["bands"]
    assert [band["name"] for band in bands] == ["delta", "theta", "alpha", "beta", "gamma"]
    for name in ("sallen-key", "conveyor", "conveyor-printed"):
        both = recording.microvolts()[0], filters.apply(recording, band=name).microvolts()[0]
        hz, density = signal.welch(
            np.array(both), recording.rate, nperseg=round(8 * recording.rate)
        )
        for band in bands[:4]:
            inside = (hz > band["hz"][0] - 0.01) & (hz < band["hz"][1] + 0.01)
            before, after = np.trapezoid(density[:, inside])
            effect = band["effects"][name]
            assert effect["db"] == pytest.approx(10 * np.log10(after / before), abs=tolerance)
            halved = 6.02 if name == "conveyor" else 0
            assert effect["equal_gain_db"] - effect["db"] == pytest.approx(halved, abs=0.01)


def test_the_comparison_on_generated_eeg():
    check_comparison(synth.eeg(rate=1000, channels=1), 0.15)
    with pytest.raises(EegcapError, match="no 2 s"):
        compare_designs(synth.eeg(seconds=1))


@pytest.mark.parametrize("name", ["Z001", "O001", "S001"])
def test_the_comparison_on_the_bonn_segments(shared_data, name):
    path = shared_data / "bonn" / f"{name}.txt"
    check_comparison(eegcap.read(path, rate=173.61, unit="uV"), 0.5)
