"""Pan et al.'s networks, and the AHI that they give."""

import numpy as np
import pytest

import apneakit as ak
from apneakit.papers import pan
from support import need_module
from support.saved import check_saved, typical

torch = need_module("torch")
nn = torch.nn


def labelled(task, seeds):
    """The usable windows of simulated hours, and their classes."""
    x, y = [], []
    for seed in seeds:
        night = ak.simulate(hours=2, ahi=25, seed=seed)
        x.append(pan.inputs(night, task))
        starts = 30 * np.arange(len(x[-1]))
        classes = np.zeros(len(starts), int)
        for onset, duration, label in night.annotations.to_numpy():
            if task == "events" and label.endswith("pnea"):
                classes[(starts < onset + duration - 5) & (starts + 55 > onset)] = 1
            elif task != "events" and label in ("NREM", "REM"):
                inside = (starts >= onset) & (starts < onset + duration)
                classes[inside] = 1 if label == "NREM" else 2 * (task == "stages")
        y.append(classes)
    x, y = np.concatenate(x), np.concatenate(y)
    usable = np.isfinite(x).all(axis=(1, 2, 3))
    return x[usable], y[usable]


def fixed(task, logits, signals="ecg"):
    """A network that gives the same logits whatever it sees."""
    model = pan.MobileNetV2(task, signals=signals, width=0.05).eval()
    with torch.no_grad():
        model.head[-1].weight.zero_()
        model.head[-1].bias.copy_(torch.tensor(logits))
    return model


class Scripted(nn.Module):
    """Gives the second class to the windows that `flags` marks."""

    def __init__(self, shape, flags):
        super().__init__()
        self.input_shape, self.flags = shape, torch.tensor(flags, dtype=torch.float32)

    def forward(self, x):
        return torch.stack([1 - self.flags, self.flags], dim=1)[: len(x)]


@pytest.fixture(scope="module")
def night():
    return ak.simulate(hours=1, ahi=20, seed=3)


def test_the_default_is_the_published_mobilenet_v2():
    model = pan.MobileNetV2("events")
    assert len(model.bottlenecks) == 17
    assert sum(block.residual for block in model.bottlenecks) == 10
    # torchvision's has 3,504,872 parameters, with three colours and 1,000 classes.
    assert sum(p.numel() for p in model.parameters()) == 3_504_872 - 2 * 32 * 9 - 998 * 1281


def test_pointwise_layers_compute_the_same_in_training():
    layers = pan.MobileNetV2("events", width=0.25).bottlenecks[1].body
    x = torch.randn(3, 4, 5, 7, generator=torch.Generator().manual_seed(0))
    torch.testing.assert_close(layers[0].train()(x), nn.functional.conv2d(x, layers[0].weight))


@pytest.mark.parametrize("task", ["events", "sleep", "stages"])
def test_each_network_learns_and_tflm_computes_its_bits(task, tmp_path):
    (x, y), (new_x, new_y) = labelled(task, range(4)), labelled(task, [9])
    model = pan.MobileNetV2(task, width=0.125)
    history = pan.train(model, x, y, epochs=3)
    assert history.loss.iloc[-1] < 0.9 * history.loss.iloc[0]
    exact = ak.papers.predict(model, new_x)
    accuracy = np.mean(exact.argmax(axis=1) == new_y)
    assert accuracy > np.bincount(new_y).max() / len(new_y)
    network = ak.quantize(model, x[::4])
    logits = network.predict(new_x)
    assert np.corrcoef(logits[:, 1] - logits[:, 0], np.log(exact[:, 1] / exact[:, 0]))[0, 1] > 0.98
    assert np.mean(logits.argmax(axis=1) == new_y) == pytest.approx(accuracy, abs=0.04)
    check_saved(network, tmp_path / "m.tflite", typical(network, new_x[::80]))


def test_the_papers_width_runs_on_tflm(night, tmp_path):
    x = pan.inputs(night, "events")[:16]
    model = pan.MobileNetV2("events")
    pan.train(model, x, np.arange(16) % 2, epochs=1)
    network = ak.quantize(model, x)
    check_saved(network, tmp_path / "m.tflite", typical(network, x[:1]))


def test_training_is_seeded(night):
    x = pan.inputs(night, "sleep", signals="beats")[:20]

    def trained(seed):
        model = pan.MobileNetV2("sleep", signals="beats", width=0.05, seed=seed)
        pan.train(model, x, np.arange(20) % 2, epochs=1, seed=seed)
        return ak.papers.predict(model, x)

    np.testing.assert_array_equal(trained(1), trained(1))
    assert (trained(1) != trained(2)).any()


def test_the_ahi_is_flagged_minutes_in_sleep_over_its_hours(night):
    windows = np.arange(119)
    sleep = Scripted((5, 1, 200), windows >= 59)
    events = Scripted((1, 16, 28), (windows >= 40) & (windows < 75))
    found = pan.screen(night, sleep=sleep, events=events)
    assert (found.count, found.sleep_hours, found.ahi) == (8, 0.5, 16)
    assert found.severity == "moderate" and found.events is None
    assert np.isnan(found.apnea[-1]) and len(found.apnea) == 120
    assert "16.0 (moderate)" in repr(found) and "119 of 120" in found._repr_html_()


@pytest.mark.parametrize(
    ("ahi", "severity"), [(0, "normal"), (10, "mild"), (22, "moderate"), (50, "severe")]
)
def test_the_rules_find_a_simulated_nights_ahi(ahi, severity):
    night = ak.simulate(hours=1.5, ahi=ahi, seed=ahi)
    asleep = np.ones(180, bool)
    for onset, duration, _ in night.annotations.query("label == 'W'").to_numpy():
        asleep[int(onset // 30) : int((onset + duration) // 30)] = False
    found = pan.screen(night, sleep=Scripted((5, 1, 200), asleep))
    assert found.ahi == pytest.approx(ahi, abs=1.5) and found.severity == severity
    assert found.count == len(found.events) and found.apnea is None


def test_time_without_airflow_is_not_counted_as_sleep(night):
    flow = night.signals["Airflow"].values.copy()
    flow[18_000:] = np.nan
    found = pan.screen(night, sleep=fixed("sleep", [0, 1]), airflow=ak.Signal(flow, 10))
    assert found.sleep_hours == pytest.approx(59 / 120)


def test_rem_is_sleep_for_a_network_of_stages_and_no_sleep_gives_no_ahi(night):
    assert pan.screen(night, sleep=fixed("stages", [0, 0, 3])).sleep_hours > 0.99
    awake = pan.screen(night, sleep=fixed("stages", [3, 0, 0]))
    assert np.isnan(awake.ahi) and awake.severity == "unknown" and "unknown" in repr(awake)


def test_saved_int8_networks_screen_a_recording_of_beats(night, tmp_path):
    beats = ak.Recording.from_arrays(beats=night.true_beats)
    networks = {}
    for task in ("sleep", "events"):
        network = ak.quantize(fixed(task, [0, 1], "beats"), pan.inputs(beats, task)[:4])
        networks[task] = ak.load_model(network.save(tmp_path / f"{task}.tflite"))
    assert pan.screen(beats, **networks).ahi == pytest.approx(60)
    assert pan.screen(night, **networks).ahi == pytest.approx(60)


def test_bad_arguments_name_the_cure(night):
    sleep, events = fixed("sleep", [0, 1]), fixed("events", [0, 1])
    beats = ak.Recording.from_arrays(beats=night.true_beats)
    x = pan.inputs(night, "sleep")
    for call, message in [
        (lambda: pan.MobileNetV2("rem"), "task must be one of"),
        (lambda: pan.MobileNetV2("sleep", width=100), "at most 4"),
        (lambda: pan.train(events, x, np.zeros(120), epochs=1), "same task and signals"),
        (lambda: pan.train(sleep, x, np.zeros(120), epochs=1), "example 119 of x is not finite"),
        (lambda: pan.screen(night, sleep=events), "sleep must be a network for"),
        (lambda: pan.screen(night, sleep=sleep, events=sleep), "events must be a network for"),
        (lambda: pan.screen(night, sleep="sleep.tflite"), "ak.load_model"),
        (lambda: pan.screen(night, sleep=sleep, airflow="Flow"), "ECG, SpO2, Airflow"),
        (lambda: pan.screen(beats, sleep=sleep, events=events), "no ECG"),
        (lambda: pan.screen(beats, sleep=fixed("sleep", [0, 1], "beats")), "no airflow channel"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            call()
