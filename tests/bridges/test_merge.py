"""Merging recordings whose true times are known."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import eegcap
from eegcap import Channel, EegcapError, Event, Gap, Recording, group

EPOCH = 1_800_000_000


def tone(hertz):
    return lambda times: 30_000 + 100 * np.sin(2 * np.pi * hertz * times)


def cap(name, begins=0.0, seconds=20, rate=250, error=0.0, drift=0.0, signal=None, **fields):
    """Its clock is fast by `error`, and by `drift` more each second. It is read every 10 s."""
    nominal = np.arange(round(seconds * rate)) / rate
    rates = rate * (1 + error + drift * nominal)
    times = begins + np.cumsum(1 / rates) - 1 / rates[0]
    clocks = [
        Event(n, "clock", data={"utc": EPOCH + times[n], "rate": rates[n]})
        for n in range(rate // 2, len(times), 10 * rate)
    ]
    return Recording.from_array(
        (signal or tone(10))(times),
        rate,
        fields.pop("channels", ["Cz"]),
        name=name,
        start=datetime.fromtimestamp(EPOCH + begins, UTC),
        measured_rate=rates[-1],
        events=sorted([*clocks, *fields.pop("events", ())], key=lambda event: event.sample),
        **fields,
    )


def times_of(merged):
    return merged.start.timestamp() - EPOCH + np.arange(merged.samples) / merged.rate


def spans(merged, text):
    return [(each.sample, each.duration) for each in merged.markers if each.text == text]


@pytest.mark.parametrize("hertz", [1, 10, 50, 100])
def test_a_tone_on_an_offset_comes_through(hertz):
    signal = tone(hertz)
    caps = [
        cap("ada", 0, error=0.005, signal=signal),
        cap("bob", 1.2345, error=-0.005, signal=signal),
    ]
    merged = group.merge(caps, overlap=True)
    error = np.abs(merged.microvolts() - signal(times_of(merged)))[:, 16:-16].max()
    print(f"\n{hertz} Hz: {error / 100:.1e} of the amplitude")
    assert error < 0.03 and merged.seconds == pytest.approx(20 / 1.005 - 1.2345, abs=0.01)
    assert merged.channel_names == ["ada-Cz", "bob-Cz"] and not merged.warnings


def test_a_drifting_clock_is_followed_and_the_highest_rate_is_kept():
    caps = [cap("ada", seconds=600, drift=2e-6), cap("bob", seconds=600, rate=500, error=0.005)]
    merged = group.merge(caps, overlap=True)
    error = np.abs(merged.microvolts() - tone(10)(times_of(merged)))
    assert merged.rate == 500 and error.max() < 5  # one rate for all of it would be 90 ms off


def test_a_caps_gap_is_marked_and_spares_the_others():
    ada = cap("ada", error=0.02, gaps=[Gap(500, 1), Gap(1020, 255), Gap(4000, 400)])
    merged = group.merge([ada, cap("bob", 1, seconds=19, gaps=[Gap(3700, 50)])])
    assert spans(merged, "BAD_gap ada")[:2] == [(490, 2), (1000, 250)]
    assert spans(merged, "BAD_gap bob") == [(0, 250), (3950, 50)]
    assert merged.gaps == [(3950, 50)]  # here both are missing
    values, error = merged.microvolts(), np.abs(merged.microvolts() - tone(10)(times_of(merged)))
    assert (values[0, 1000:1250] == values[0, 999]).all() and error[1, 300:3900].max() < 0.03
    assert max(error[0, 900:1000].max(), error[0, 1250:1300].max()) < 1  # no ringing
    assert len(merged.warnings) == 2
    pieces = [merged.microvolts(*span) for span in merged.spans(97)]
    np.testing.assert_allclose(np.hstack(pieces), values, atol=1e-6)


def test_segments_of_one_cap_join_and_markers_are_kept_once():
    def marked(*marks):
        return [Event(sample, "marker", text) for sample, text in marks]

    ada = [
        cap("ada", 0, seconds=5, events=marked((500, "go"), (501, "go"))),
        cap("ada", 6, seconds=14, rate=500, events=marked((500, "late"))),
    ]
    merged = group.merge([ada, cap("bob", 1, seconds=19, events=marked((250, "go")))])
    assert spans(merged, "go") == [(1000, 0), (1002, 0)] and spans(merged, "late") == [(3500, 0)]
    assert spans(merged, "BAD_gap ada") == [(2499, 501)]


@pytest.mark.parametrize("suffix", [".bdf", ".edf", ".csv", ".fif"])
def test_every_export_says_that_it_is_resampled_and_what_is_missing(tmp_path, suffix):
    merged = group.merge([cap("ada", error=0.005), cap("bob", gaps=[Gap(250, 500)])], seconds=10)
    back = eegcap.read(eegcap.write(merged, tmp_path / f"all{suffix}").path)
    notice = "Resampled to 250 SPS from ada at 251.250 SPS and bob at 250.000 SPS"
    assert spans(back, notice) == [(0, 0)] and spans(back, "BAD_gap bob") == [(250, 500)]
    np.testing.assert_allclose(back.microvolts(), merged.microvolts(), atol=0.01)


def test_the_newest_session_is_taken_unless_another_is_asked_for():
    sources = [[cap(name, 0), cap(name, 7200)] for name in ("ada", "bob")]
    sources[0].append(cap("ada", 90_000))
    newest = group.merge(sources)
    assert times_of(newest)[0] == 7200 and "2027-01-15T08:00:00Z" in newest.warnings[0]
    chosen = group.merge(sources, start=datetime.fromtimestamp(EPOCH + 5, UTC))
    assert (times_of(chosen)[0], chosen.samples) == (5, 3750)


def test_doubts_about_a_clock_are_told():
    ada, bob = cap("ada", seconds=40), cap("bob", seconds=400)
    for event in ada.events[:2]:
        event.data["utc"] -= 3600
    cy = replace(cap("cy"), events=(), measured_rate=None)
    merged = group.merge([ada, replace(bob, events=bob.events[:1]), cy], overlap=True)
    for warning, words in zip(merged.warnings, ["disagree", "7 minutes", "header"], strict=True):
        assert words in warning
    assert np.abs(merged.microvolts() - tone(10)(times_of(merged))).max() < 0.03


def test_a_connections_first_reading_gives_way_to_its_second():
    ada = cap("ada")
    ada.events[0].data["utc"] -= 0.005
    merged = group.merge([ada, cap("bob")])
    assert np.abs(merged.microvolts() - tone(10)(times_of(merged))).max() < 0.03


def test_names_that_would_not_fit_a_bdf_give_way_to_numbers():
    merged = group.merge([cap("eegcap-1a2b"), cap("eegcap-3c4d")])
    assert merged.channel_names == ["1a2b-Cz", "3c4d-Cz"]
    merged = group.merge([cap("the one by the door"), cap("bob", channels=[Channel("Pz")])])
    assert merged.channel_names == ["cap1-Cz", "cap2-Pz"]
    assert "the one by the door at 250.000 SPS as cap1" in merged.markers[0].text


def test_what_cannot_be_merged_is_refused():
    ada = cap("ada", metadata={"recording_id": "1"})
    for sources, options, words in [
        ([ada, ada], {}, "same recording"),
        ([ada, replace(cap("bob"), start=None)], {}, "bob holds no samples of known time"),
        ([ada, cap("bob", 86_400)], {}, "did not record at the same time"),
        ([ada, cap("bob", 60)], {"overlap": True}, "never all recorded at once"),
        ([ada, cap("bob")], {"start": datetime(2040, 1, 1)}, "the recordings end"),
        ("card.img", {}, "list of sources"),
    ]:
        with pytest.raises(EegcapError, match=words):
            group.merge(sources, **options)
