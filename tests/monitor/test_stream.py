"""What holds for every monitor: causality, any chunking, and a lost signal shown as lost."""

import doctest

import numpy as np
import pytest

import apneakit as ak
from support import need_data
from support.monitor import FS, calm_beats, in_pieces, simulated_ecg, states, texts

JUDGED = {"normal", "apnea"}


@pytest.fixture(params=["bundled", "network"])
def new_monitor(request):
    model = None
    if request.param == "network":
        model = ak.load_model(need_data("models", "keras_student_int8.tflite"))
    return lambda fs=FS: ak.Monitor(fs, model=model)


def with_faults():
    ecg = simulated_ecg().copy()
    ecg[30_000:31_500] = np.nan
    ecg[50_000:53_000] = 0
    ecg[70_001] = np.inf
    return ecg


@pytest.mark.parametrize("fs", [FS, 99.7])
def test_any_chunking_of_samples_gives_the_same_bits(new_monitor, fs):
    ecg = with_faults()
    whole = new_monitor(fs).push(ecg)
    assert states(whole) > {"warming_up", "lost"}
    for seed in range(4):
        monitor = new_monitor(fs)
        assert texts(it for p in in_pieces(ecg, seed) for it in monitor.push(p)) == texts(whole)


def test_samples_may_come_one_by_one_as_plain_numbers(new_monitor):
    ecg, monitor = simulated_ecg()[:15_000], new_monitor()
    singly = [it for sample in ecg.tolist() for it in monitor.push(sample)]
    assert texts(singly) == texts(new_monitor().push(ecg))
    assert (monitor.time, monitor.state) == (150, singly[-1].state)


@pytest.mark.parametrize("seed", range(6))
def test_any_chunking_of_beats_gives_the_same_bits(seed):
    beats = calm_beats(900)
    beats = beats[(beats < 400) | (beats > 440)]
    monitor, found = ak.Monitor(), []
    for piece in in_pieces(beats, seed):
        if len(piece):
            found += monitor.push_beats(until=piece[0] - 0.01 * seed)
        found += monitor.push_beats(piece)
    assert texts(found) == texts(ak.Monitor().push_beats(beats))


@pytest.mark.parametrize("cut", [18_000, 24_001, 45_678])
def test_changing_the_future_of_an_ecg_changes_no_decision_up_to_then(new_monitor, cut):
    ecg = simulated_ecg()[:60_000]
    whole = new_monitor().push(ecg)
    past = [it for it in whole if it.time <= cut / FS]
    assert past[-1].state in JUDGED
    for future in (np.nan, 50 * ecg[: len(ecg) - cut]):
        changed = ecg.copy()
        changed[cut:] = future
        decisions = new_monitor().push(changed)
        assert texts(decisions[: len(past)]) == texts(past)
        assert texts(decisions) != texts(whole)
    assert texts(new_monitor().push(ecg[:cut])) == texts(past)


def test_changing_future_beats_changes_no_decision_up_to_then():
    beats = calm_beats(900)
    changed = np.where(beats < 600, beats, 600 + 0.7 * (beats - 600))
    first, second = (texts(ak.Monitor().push_beats(it, until=900)) for it in (beats, changed))
    past = len(ak.Monitor().push_beats(beats[beats < 600], until=600))
    assert first[:past] == second[:past] and first[past] != second[past]


FAULTS = {
    "flat": lambda size: np.zeros(size),
    "missing": lambda size: np.full(size, np.nan),
    "noise": lambda size: np.random.default_rng(0).normal(0, 1, size),
    "drift": lambda size: np.cumsum(np.random.default_rng(0).normal(0, 0.05, size)),
    "hum": lambda size: np.sin(np.arange(size) * 2 * np.pi * 0.4),
    "rail to rail": lambda size: np.repeat(np.resize([5.0, -5.0], size // 40), 40),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lost_signal_is_shown_within_seconds_and_the_monitor_recovers(new_monitor, fault):
    ecg = simulated_ecg().copy()
    ecg[30_000:50_000] = FAULTS[fault](20_000)
    decisions = new_monitor().push(ecg)
    assert states(decisions, 200, 300) <= JUDGED
    assert 300 < next(it.time for it in decisions if it.state == "lost") <= 310
    assert states(decisions, 310, 500) == {"lost"}
    assert not states(decisions, 500, 515) & JUDGED
    assert states(decisions, 640) and states(decisions, 640) <= JUDGED
    assert all(np.isnan(it.probability) == (it.state not in JUDGED) for it in decisions)


@pytest.mark.parametrize("fault", FAULTS)
def test_no_signal_from_the_start_is_never_normal(new_monitor, fault):
    decisions = new_monitor().push(FAULTS[fault](60_000))
    assert states(decisions, 10) == {"lost"}
    assert not any(it.alarm or it.heart_rate > 0 for it in decisions)


def test_one_missing_sample_loses_nothing(new_monitor):
    ecg = simulated_ecg()[:40_000].copy()
    ecg[30_000] = np.nan
    assert states(new_monitor().push(ecg), 200) <= JUDGED


def test_the_warm_up_is_not_normal():
    monitor = ak.Monitor()
    assert monitor.state == "warming_up"
    decisions = monitor.push_beats(calm_beats(600))
    assert states(decisions, 0, 120) == {"warming_up"}
    assert states(decisions, 120) == {"normal"}
    assert decisions[-1].heart_rate == pytest.approx(60 / 0.95, abs=3)


def test_a_silent_strap_is_lost_as_the_clock_moves_on():
    monitor = ak.Monitor()
    monitor.push_beats(calm_beats(305))
    assert monitor.state == "normal"
    (decision,) = monitor.push_beats(until=311)
    assert (decision.state, monitor.state) == ("lost", "lost")


@pytest.mark.parametrize("unit", [1, 1e-3, 100])
def test_beats_at_random_times_or_in_a_wrong_unit_are_never_judged(unit):
    steps = 0.2 + np.random.default_rng(0).exponential(0.7, 4000)
    beats = np.cumsum(steps) if unit == 1 else unit * calm_beats(300)
    assert not states(ak.Monitor().push_beats(beats, until=400)) & JUDGED


def test_ecg_and_its_true_beats_are_judged_alike():
    night = ak.simulate(0.5, 60, seed=1, fs=250)
    from_ecg = ak.Monitor(250).push(night.ecg.values)
    from_beats = ak.Monitor().push_beats(night.true_beats, until=night.duration)
    chances = np.array([[it.probability for it in run] for run in (from_ecg, from_beats)])
    assert np.nanmean(np.abs(chances[0] - chances[1])) < 0.03 < np.nanstd(chances)


@pytest.mark.parametrize(
    ("beats", "message"),
    [
        ([12.0, 11.0], "rising"),
        ([9.0], "rising"),
        ([11.0, np.nan], "seconds from the start"),
        ([1.7e9], "14 days"),
        (8e5 * np.arange(1, 30_000), "14 days.*check the unit"),  # microseconds
        ([[11.0, 12.0], [13.0, 14.0]], "one channel"),
    ],
)
def test_bad_beats_are_refused_and_change_nothing(beats, message):
    monitor = ak.Monitor()
    monitor.push_beats(10.0)
    with pytest.raises(ak.InputError, match=message):
        monitor.push_beats(beats)
    assert monitor.time == 10


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: ak.Monitor().push([0.0]), "takes beats"),
        (lambda: ak.Monitor(100).push_beats([1.0]), "takes ECG"),
        (lambda: ak.Monitor(100).push(["a"]), "real numbers"),
        (lambda: ak.Monitor().push_beats(until=np.inf), "until"),
        (lambda: ak.Monitor(1), "from 50"),
        (lambda: ak.Monitor(threshold=50), "threshold"),
        (lambda: ak.Monitor(ratio="0.6"), "ratio"),
        (lambda: ak.Monitor(recent=0), "recent"),
        (lambda: ak.Monitor(stride=10), "for a network"),
        (lambda: ak.Monitor(model=3), "Network or"),
        (lambda: ak.Monitor(model="absent.akm"), "absent.akm"),
    ],
)
def test_misuse_is_named(use, message):
    with pytest.raises(ak.InputError, match=message):
        use()


def test_the_example_in_the_docstring():
    test = doctest.DocTestParser().get_doctest(
        ak.Monitor.__doc__, {"Monitor": ak.Monitor}, "", "", 0
    )
    assert tuple(doctest.DocTestRunner().run(test)) == (0, 2)
