"""`ak.screen` with the bundled model, on simulated nights and on real ones."""

import math
import subprocess
import sys
import warnings

import numpy as np
import pytest

import apneakit as ak
from support import need_data

HOUR = 3600


def from_arrays(**signals):
    return ak.Recording.from_arrays(**signals)


def without(values, fs, start, end):
    values = values.copy()
    values[int(start * fs) : int(end * fs)] = np.nan
    return values


def test_the_result_has_an_entry_for_each_minute_and_epoch(night, result):
    assert result.probability.shape == result.apnea.shape == (300,)
    assert ((result.probability >= 0) & (result.probability <= 1)).all()
    assert len(result.stages) == 600
    assert set(result.stages) <= {"W", "NREM", "REM"}
    assert result.sleep_hours == pytest.approx((result.stages != "W").sum() / 120)
    assert result.ahi_interval[0] < result.ahi < result.ahi_interval[1]
    assert result.odi == pytest.approx(ak.oximetry(night)["odi"])
    assert (result.signals, result.warnings) == ("both", [])


@pytest.mark.parametrize("signals", ["ecg", "spo2", "both"])
def test_simulated_nights_are_graded_in_order(signals):
    nights = [ak.simulate(hours=5, ahi=ahi, seed=2) for ahi in (0, 20, 60)]
    healthy, middle, severe = (ak.screen(night, signals) for night in nights)
    assert healthy.ahi < middle.ahi < severe.ahi
    assert (healthy.severity, severe.severity) == ("normal", "severe")
    assert middle.signals == signals


def test_real_nights_get_their_scored_grade():
    # The model has seen these nights, so this guards the path from file to result, not accuracy.
    folder = need_data("apnea-ecg")
    nights = ak.datasets.load("apnea-ecg", folder.parent)
    for name, severity in [("a01", "severe"), ("a02", "severe"), ("c03", "normal")]:
        result = ak.screen(ak.read(folder / f"{name}.hea"))
        labels = nights[name].labels
        known = np.isfinite(labels)
        assert result.severity == severity
        assert np.mean(result.apnea[: len(labels)][known] == labels[known]) > 0.85


@pytest.mark.parametrize(("name", "scored"), [("ucddb020", 15), ("ucddb024", 24)])
def test_a_real_oximeter_export_gives_about_its_scored_ahi(name, scored):
    with warnings.catch_warnings(action="ignore"):
        result = ak.screen(ak.read(need_data("ucddb", f"{name}_1hz.csv")))
    assert result.ahi_interval[0] < scored < result.ahi_interval[1]


def test_spo2_alone_is_per_hour_of_recording_and_says_so(night):
    result = ak.screen(night, "spo2")
    assert math.isnan(result.sleep_hours)
    assert set(result.stages) == {"?"}
    assert "per hour of recording" in " ".join(result.warnings)
    assert "an hour of recording" in repr(result)


@pytest.mark.parametrize("step", [2, 4])
def test_a_slow_whole_percent_oximeter_gives_nearly_the_same(night, step):
    coarse = from_arrays(spo2=night.spo2.values[::step].round(), spo2_fs=1 / step)
    assert ak.screen(coarse).ahi == pytest.approx(ak.screen(night, "spo2").ahi, rel=0.15)


def test_beats_alone_give_what_the_ecg_gives(night):
    from_beats = ak.screen(from_arrays(beats=night.true_beats))
    assert from_beats.signals == "ecg"
    assert math.isnan(from_beats.odi)
    assert from_beats.ahi == pytest.approx(ak.screen(night, "ecg").ahi, rel=0.05)


def test_a_strap_that_misses_beats_gives_nearly_the_same(night):
    beats = night.true_beats
    kept = beats[np.random.default_rng(0).random(len(beats)) > 0.15]
    whole, thinned = (ak.screen(from_arrays(beats=it)) for it in (beats, kept))
    assert np.isfinite(thinned.probability).mean() > 0.98
    assert thinned.ahi == pytest.approx(whole.ahi, rel=0.2)


@pytest.mark.parametrize("signal", ["ecg", "spo2"])
def test_unusable_time_counts_neither_as_healthy_nor_as_time(night, signal):
    source = getattr(night, signal)
    longer = np.concatenate([source.values, np.zeros(int(3 * HOUR * source.fs))])
    padded = ak.screen(from_arrays(**{signal: longer, f"{signal}_fs": source.fs}))
    assert np.isnan(padded.probability[301:]).all()
    assert not padded.apnea[301:].any()
    assert set(padded.stages[602:]) == {"?"}
    assert padded.ahi == pytest.approx(ak.screen(night, signal).ahi, rel=0.03)


def test_each_minute_uses_whichever_signal_is_usable(night):
    ecg = without(night.ecg.values, 100, 1 * HOUR, 2.5 * HOUR)
    spo2 = without(night.spo2.values, 1, 2 * HOUR, 4 * HOUR)
    broken = from_arrays(ecg=ecg, ecg_fs=100, spo2=spo2, spo2_fs=1)
    both, heart, oxygen = (ak.screen(broken, it).probability for it in ("both", "ecg", "spo2"))
    np.testing.assert_array_equal(both[60:120], oxygen[60:120])
    np.testing.assert_array_equal(both[150:240], heart[150:240])
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(both)), np.arange(120, 150))


def test_a_dead_channel_leaves_the_other_and_is_named(night):
    dead = from_arrays(ecg=night.ecg.values, ecg_fs=100, spo2=np.zeros(5 * HOUR), spo2_fs=1)
    result = ak.screen(dead)
    assert result.signals == "ecg"
    assert any("SpO2" in warning for warning in result.warnings)


def noise(size):
    return np.random.default_rng(0).normal(size=size)


@pytest.mark.parametrize(
    "signals",
    [
        {"ecg": np.zeros(100 * HOUR), "ecg_fs": 100},
        {"ecg": noise(100 * HOUR), "ecg_fs": 100},
        {"ecg": np.full(100 * HOUR, np.nan), "ecg_fs": 100},
        {"spo2": np.full(HOUR, 97.0), "spo2_fs": 1},
        {"spo2": np.clip(80 + 10 * noise(HOUR), 50, 100), "spo2_fs": 1},
        {"beats": np.cumsum(np.random.default_rng(0).exponential(0.9, 5000))},
        {"beats": np.arange(250) * 0.9 + 0.02 * noise(250)},
    ],
    ids=["flat", "noise", "nan", "stuck", "noisy spo2", "random beats", "four minutes"],
)
def test_noise_or_a_flat_line_is_refused_and_never_called_normal(signals):
    with pytest.raises(ak.InputError, match=r"only \d of its \d+ minutes have a usable"):
        ak.screen(from_arrays(**signals))


def test_under_four_hours_the_ahi_is_called_uncertain(night, result):
    short = ak.screen(from_arrays(beats=night.true_beats[night.true_beats < HOUR]))
    assert "uncertain" in short.warnings[0]
    widths = [np.ptp(np.sqrt(it.ahi_interval)) for it in (short, result)]
    assert widths[0] > widths[1]


@pytest.mark.parametrize(("record", "rhythm"), [("203", "fibrillation"), ("102", "pacing")])
def test_a_rhythm_that_misleads_is_warned_of(record, rhythm):
    result = ak.screen(ak.read(need_data("mitdb", f"{record}.hea")))
    assert any(rhythm in warning for warning in result.warnings)


def test_events_come_from_airflow_where_there_is_any(night, result):
    assert set(result.events["source"]) == {"airflow"}
    drawn = night.annotations["label"].isin(["apnea", "hypopnea"]).sum()
    assert len(result.events) == pytest.approx(drawn, rel=0.2)


@pytest.mark.parametrize("signal", ["ecg", "spo2"])
def test_placed_events_number_the_ahi_and_lie_on_the_drawn_ones(night, signal):
    source = getattr(night, signal)
    result = ak.screen(from_arrays(**{signal: source.values, f"{signal}_fs": source.fs}))
    events, hours = result.events, 5 if signal == "spo2" else result.sleep_hours
    assert set(events["source"]) == {signal}
    assert 0.75 * result.ahi * hours <= len(events) <= result.ahi * hours + 1
    assert (events["onset"].diff()[1:] >= events["duration"].shift()[1:] - 1e-9).all()
    drawn = night.annotations[night.annotations["label"].isin(["apnea", "hypopnea"])]
    middle = (events["onset"] + events["duration"] / 2).to_numpy()[:, None]
    onset, end = drawn["onset"].to_numpy(), (drawn["onset"] + drawn["duration"]).to_numpy()
    assert ((middle > onset) & (middle < end)).any(axis=1).mean() > 0.6


def test_wrong_arguments_name_the_cause(night):
    heart = from_arrays(beats=night.true_beats)
    for signals in ("spo2", "both"):
        with pytest.raises(ak.InputError, match="has no SpO2"):
            ak.screen(heart, signals)
    with pytest.raises(ak.InputError, match="signals must be"):
        ak.screen(heart, "eeg")
    with pytest.raises(ak.InputError, match=r"ak\.read"):
        ak.screen("night.edf")


def test_screening_loads_neither_pytorch_nor_scikit_learn():
    program = (
        "import sys, apneakit as ak; assert 'numpy' not in sys.modules;"
        "ak.screen(ak.simulate(0.2, 30, 0)); assert not {'torch', 'sklearn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_spo2_that_is_too_slow_does_not_stop_a_screen_by_ecg():
    night = ak.simulate(0.5, 30, seed=2)
    signals = {name: night.signals[name] for name in ("ECG", "Airflow")}
    expected = ak.screen(ak.Recording(signals, ecg=night.ecg))
    slow = ak.Recording(signals, ecg=night.ecg, spo2=ak.Signal([96] * 30, 1 / 60), name="slow")
    for choice in ("ecg", "auto"):
        result = ak.screen(slow, choice)
        assert (result.signals, result.ahi) == ("ecg", expected.ahi)
        assert result.events.equals(expected.events)
    assert "SpO2 was left out" in result.warnings[0]
    with pytest.raises(ak.InputError, match=r"slow: .*every 15 s"):
        ak.screen(slow, "both")
