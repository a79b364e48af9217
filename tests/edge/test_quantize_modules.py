"""ak.quantize on modules and calibration data as researchers write them."""

import numpy as np
import pytest

import apneakit as ak
from apneakit._edge.quantize import signal_to_noise
from apneakit._edge.sources import float_source
from support.saved import check_saved
from support.torch_models import Graph, examples, nn, output_of, torch

X, META = examples((2, 60), 16, seed=1), examples((3,), 16, seed=2)


def excited(x, gate):
    weights = gate(x.mean(-1)).sigmoid().unsqueeze(-1)
    return x * weights.expand_as(x) + weights.expand(-1, -1, 58) * x


HEADS = {
    "unequal mean windows": lambda: nn.AdaptiveAvgPool1d(13),
    "unequal max windows": lambda: nn.AdaptiveMaxPool1d(7),
    "a pool after padding": lambda: nn.Sequential(
        nn.ConstantPad1d((2, 0), 0.0), nn.AdaptiveAvgPool1d(5)
    ),
    "2-D pools": lambda: nn.Sequential(
        nn.Unflatten(1, (1, 4)), nn.AdaptiveMaxPool2d((2, 5)), nn.AdaptiveAvgPool2d((None, 3))
    ),
    "an expanded gate": lambda: Graph(excited, nn.Linear(4, 4)),
    "a bare squeeze": lambda: nn.Sequential(
        nn.AdaptiveAvgPool1d(1), Graph(lambda x: x.squeeze()), nn.BatchNorm1d(4), nn.Softmax(1)
    ),
}


@pytest.mark.parametrize("head", HEADS)
def test_everyday_layers_keep_their_values_and_run_in_tflm(head, tmp_path):
    torch.manual_seed(0)
    module = nn.Sequential(nn.Conv1d(2, 4, 3), HEADS[head]()).eval()
    exact = output_of(module, X)
    np.testing.assert_allclose(float_source(module, X).network.predict(X), exact, atol=1e-5)
    network = ak.quantize(module, X)
    assert signal_to_noise(exact, network.predict(X)) > 25
    check_saved(network, tmp_path / "m.tflite")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_wrappers_and_a_hook_in_another_precision_change_nothing():
    module = nn.utils.weight_norm(nn.Conv1d(2, 4, 3))
    expected = ak.quantize(module, X).predict(X)
    for wrapped in (torch.compile(module, backend="eager"), nn.DataParallel(module)):
        np.testing.assert_array_equal(ak.quantize(wrapped, {"input": X}).predict(X), expected)
    module.double()(torch.tensor(X).double())
    np.testing.assert_array_equal(ak.quantize(module, X).predict(X), expected)


def test_a_failed_export_prints_nothing(capfd):
    with pytest.raises(ak.InputError, match="cannot trace"):
        ak.quantize(Graph(lambda x: torch.fft.fft(x).real), X)
    assert capfd.readouterr() == ("", "")


class Optional(nn.Module):
    def __init__(self):
        super().__init__()
        self.conv, self.dense = nn.Conv1d(2, 3, 60), nn.Linear(3, 3)

    def forward(self, ecg, mask=None, meta=None):
        return self.conv(ecg).flatten(1) + (0 if meta is None else self.dense(meta))


def test_an_optional_input_that_calibration_names_is_an_input(tmp_path):
    torch.manual_seed(0)
    module, named = Optional(), {"meta": META, "label": np.zeros(16), "ecg": X}
    exact = module(torch.tensor(X), meta=torch.tensor(META)).detach().numpy()
    np.savez(tmp_path / "x.npz", **named)
    for form in (named, tmp_path / "x.npz", iter([named]), lambda: iter([(named, np.zeros(16))])):
        network = ak.quantize(module, form)
        assert [tensor.name for tensor in network.inputs] == ["ecg", "meta"]
        assert signal_to_noise(exact, network.predict(X, META)) > 30


def test_several_inputs_in_order(tmp_path):
    class Sum(nn.Module):
        def forward(self, first, second):
            return first + 2 * second

    np.savez(tmp_path / "x.npz", META, -META)
    pairs = [((row, -row), 0) for row in META]
    for form in (tmp_path / "x.npz", torch.utils.data.DataLoader(pairs, batch_size=5)):
        assert signal_to_noise(-META, ak.quantize(Sum(), form).predict(META, -META)) > 30


def test_refusals_name_the_cure():
    exported = torch.export.export(nn.Linear(3, 2), (torch.tensor(META),)).module()
    for module, calibration, message in [
        (Optional(), (X, META), r"do not depend on \['mask'\]"),
        (nn.Linear(3, 2), (META, np.zeros(16)), "leave out labels"),
        (exported, META, "pass the module that was exported"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            ak.quantize(module, calibration)
