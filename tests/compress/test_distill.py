"""Distillation, against SciPy's divergence and a teacher that can be matched exactly."""

import copy

import numpy as np
import pytest
from scipy.special import expit, rel_entr, softmax

import apneakit as ak
from support import need_module
from support.torch_models import Graph, nn, output_of, torch

losses = need_module("apneakit.compress._distill")
X = np.random.default_rng(0).normal(size=(256, 5)).astype(np.float32)


def pair(outputs):
    torch.manual_seed(0)
    return nn.Linear(5, outputs), nn.Sequential(nn.Linear(5, outputs), nn.Dropout())


@pytest.mark.parametrize("outputs", [1, 4])
def test_the_divergences_have_their_closed_forms(outputs):
    student, teacher = np.random.default_rng(1).normal(0, 3, (2, 7, outputs))

    def squashed(values):
        return expit(values) if outputs == 1 else softmax(values, axis=1)

    p, q = squashed(teacher / 5), squashed(student / 5)
    divergence = rel_entr(p, q).sum() + (rel_entr(1 - p, 1 - q).sum() if outputs == 1 else 0)
    tensors = torch.tensor(student), torch.tensor(teacher)
    assert losses.on_logits(*tensors, 5.0).item() == pytest.approx(25 * divergence / 7)
    p, q = squashed(squashed(teacher) / 5), squashed(squashed(student) / 5)
    assert losses.on_probabilities(*tensors, 5.0).item() == pytest.approx(rel_entr(p, q).sum() / 7)


@pytest.mark.parametrize("outputs", [1, 4])
def test_without_labels_a_student_becomes_its_teacher_and_neither_is_touched(outputs):
    student, teacher = pair(outputs)
    before = copy.deepcopy(student)
    taught = ak.compress.distill(student, teacher, X, epochs=40, learning_rate=0.03)
    assert teacher.training
    assert torch.equal(student.weight, before.weight)
    assert all(it.grad is None for it in teacher.parameters())
    ours, theirs = (ak.papers.predict(it, X) for it in (taught, teacher))
    np.testing.assert_allclose(ours, theirs, atol=0.01)


@pytest.mark.parametrize("outputs", [1, 4])
def test_an_alpha_of_one_is_plain_training(outputs):
    student, teacher = pair(outputs)
    y = X[:, :2].argmax(axis=1)
    taught = ak.compress.distill(student, teacher, X, y, epochs=2, alpha=1)
    ak.papers.train(student, X, y, epochs=2)
    np.testing.assert_allclose(output_of(taught, X), output_of(student, X), atol=1e-6)


def test_the_reports_variant_pushes_one_output_up_whatever_the_teacher_says():
    student, teacher = pair(1)
    nn.init.constant_(teacher[0].bias, -5)
    options = {"epochs": 20, "learning_rate": 0.05}
    reports = ak.compress.distill(student, teacher, X, soften="probabilities", **options)
    usual = ak.compress.distill(student, teacher, X, **options)
    assert output_of(usual, X).max() < 0 < output_of(reports, X).min()


def test_bad_arguments():
    student, teacher = pair(1)
    squashing = Graph(lambda x, layer: layer(x).sigmoid().squeeze(1), teacher).requires_grad_(False)
    for models, options, message in [
        ((student, pair(3)[1]), {}, "student gives 1 and the teacher 3"),
        ((student, squashing), {}, "teacher must return logits"),
        ((nn.Sequential(nn.Linear(5, 3), nn.Softmax(1)), pair(3)[1]), {}, "student must return"),
        ((student, nn.Linear(6, 1)), {}, "teacher: the model cannot run on x"),
        ((student, None), {}, "teacher must be a PyTorch module"),
        ((student, teacher), {"y": np.full(256, 2)}, "one class from 0 to 1"),
        ((student, teacher), {"y": [0, 1]}, "y has 2"),
        ((student, teacher), {"temperature": 0}, "temperature"),
        ((student, teacher), {"alpha": 2}, "alpha"),
        ((student, teacher), {"soften": "both"}, "soften must be"),
    ]:
        with pytest.raises(ak.InputError, match=message):
            ak.compress.distill(*models, X, epochs=1, **options)
