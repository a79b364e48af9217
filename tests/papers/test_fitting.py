import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import apneakit as ak
from support import need_module


@pytest.fixture
def torch():
    return need_module("torch")


def blobs(classes, count=300):
    rng = np.random.default_rng(0)
    y = rng.integers(classes, size=count)
    return rng.normal(size=(count, 2)) + np.c_[y, y % 2], y


@pytest.mark.parametrize("classes", [2, 3])
def test_a_linear_layer_learns_what_logistic_regression_does(torch, classes):
    x, y = blobs(classes)
    torch.manual_seed(0)
    model = torch.nn.Linear(2, 1 if classes == 2 else classes)
    history = ak.papers.train(model, x, y, epochs=300, batch_size=300, learning_rate=0.1)
    peer = LogisticRegression(C=1e9).fit(x, y)
    expected = peer.predict_proba(x)[:, 1] if classes == 2 else peer.predict_proba(x)
    np.testing.assert_allclose(ak.papers.predict(model, x), expected, atol=0.01)
    assert history.accuracy.iloc[-1] == pytest.approx(peer.score(x, y), abs=0.01)


def test_one_seed_gives_one_model_and_leaves_the_callers_random_numbers(torch):
    x, y = blobs(2, 65)

    def trained(seed):
        torch.manual_seed(1)
        layers = torch.nn.Linear(2, 4), torch.nn.BatchNorm1d(4), torch.nn.Linear(4, 1)
        model, before = torch.nn.Sequential(*layers), torch.get_rng_state()
        ak.papers.train(model, x, y, epochs=2, batch_size=16, seed=seed)
        assert torch.equal(before, torch.get_rng_state())
        return ak.papers.predict(model, x)

    assert np.array_equal(trained(0), trained(0))
    assert not np.array_equal(trained(0), trained(1))


def test_early_stopping_keeps_the_best_epoch(torch):
    from apneakit._fitting import cross_entropy, fit

    x, y = blobs(2)
    torch.manual_seed(0)
    model = torch.nn.Linear(2, 1)
    history = fit(model, x, y, epochs=50, learning_rate=0.1, validation=(x, 1 - y), patience=2)
    assert len(history) == history.validation_loss.idxmin() + 2 < 50
    kept = cross_entropy(model(torch.tensor(x).float()), torch.tensor(1 - y))
    assert kept.item() == pytest.approx(history.validation_loss.min())


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([[0, 1], [np.nan, 1]], [0, 1], "example 1 of x is not finite"),
        ([[0, 1], [1, 1]], [0, np.nan], "example 1 of y is not finite"),
        ([[0, 1], [1, 1]], [0], "x has 2 examples, but y has 1"),
        ([[0, 1], [1, 1]], [1, 2], "one class from 0 to 1"),
        ([[0, 1], [1, 1]], ["N", "A"], "y must be an array of numbers"),
        ([[0, 1, 2]], [0], r"cannot run on x of shape \(1, 3\)"),
        (np.empty((0, 2)), [], "x holds no examples"),
    ],
)
def test_bad_examples_are_named(torch, x, y, message):
    with pytest.raises(ak.InputError, match=message):
        ak.papers.train(torch.nn.Linear(2, 1), x, y, epochs=1)
