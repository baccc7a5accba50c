from eegcap import bci

PATIENCE_SECONDS = 120


def test_decisions_reach_an_inlet(local_lsl):
    outlet = bci.DecisionOutlet("EEG-1", "decisions")
    [info] = local_lsl.resolve_byprop("name", "decisions", timeout=PATIENCE_SECONDS)
    inlet = local_lsl.StreamInlet(info)
    inlet.open_stream(PATIENCE_SECONDS)
    before = local_lsl.local_clock()
    outlet.push(
        bci.Decision(
            label="右", confidence=0.8125, score=1.5, trials=1, cue="", sample=0, seconds=0
        )
    )
    sample, stamp = inlet.pull_sample(PATIENCE_SECONDS)
    assert (info.type(), sample) == ("Markers", ["右", "0.8125"])
    assert before <= stamp <= local_lsl.local_clock()
