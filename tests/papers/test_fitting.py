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


def test_validation_is_scored_and_checked_as_the_training_set_is(torch):
    x, y = blobs(2)
    model = torch.nn.Linear(2, 1)
    history = ak.papers.train(model, x, y, epochs=2, validation=(x[:50], y[:50]))
    right = (ak.papers.predict(model, x[:50]) > 0.5) == y[:50]
    assert history.validation_accuracy[2] == right.mean()
    for validation, message in [((x, y + 1), "validation: y must hold"), ((x, y, y), "a pair")]:
        with pytest.raises(ak.InputError, match=message):
            ak.papers.train(model, x, y, epochs=1, validation=validation)


def test_whole_numbers_are_indices_for_an_embedding_and_else_values(torch):
    torch.manual_seed(0)
    nn, tokens = torch.nn, np.arange(64, dtype=np.uint8)[:, None] % 8
    y = tokens[:, 0] % 2 == 1
    teacher, student = (
        nn.Sequential(nn.Embedding(8, width), nn.Flatten(), nn.Linear(width, 1)) for width in (8, 2)
    )
    options = {"epochs": 30, "learning_rate": 0.1}
    ak.papers.train(teacher, tokens, y, **options)
    for model in (
        teacher,
        ak.compress.prune(teacher, 0.5, tokens, y, **options),
        ak.compress.distill(student, teacher, tokens, y, **options),
    ):
        assert np.array_equal(ak.papers.predict(model, tokens) > 0.5, y)
    squashing = nn.Sequential(teacher, nn.Sigmoid()).requires_grad_(False)
    with pytest.raises(ak.InputError, match="teacher must return logits"):
        ak.compress.distill(student, squashing, tokens, epochs=1)
    with pytest.raises(ak.InputError, match="index out of range"):
        ak.papers.predict(student, tokens + 8)
    dense = nn.Linear(1, 1)
    assert np.array_equal(ak.papers.predict(dense, tokens), ak.papers.predict(dense, 1.0 * tokens))


def test_a_model_that_cannot_be_used_is_named(torch):
    x, y = blobs(2)
    frozen, two_logits = torch.nn.Linear(2, 1).requires_grad_(False), torch.nn.Linear(2, 2)
    for call, message in [
        (lambda: ak.papers.predict("model.pt", x), "must be a PyTorch module, not str"),
        (lambda: ak.papers.train(frozen, x, y, epochs=1), "no weights that can be trained"),
        (lambda: ak.papers.carey.train(two_logits, x, y), "one logit an example, not 2"),
        (lambda: ak.papers.hassan.train(two_logits, x, y), "one logit an example, not 2"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            call()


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
