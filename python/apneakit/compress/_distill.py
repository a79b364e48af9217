"""Training a small module on the outputs of a large one."""

from typing import Any, Literal

from .._arrays import as_choice, as_positive
from .._errors import InputError, naming
from .._fitting import as_examples, cross_entropy, fit, outputs_of
from ._examples import ByRow, is_probability
from ._modules import as_share, copy_of, torch

functional = torch.nn.functional


def distill(
    student: torch.nn.Module,
    teacher: torch.nn.Module,
    x: Any,
    y: Any = None,
    *,
    epochs: int,
    temperature: float = 5.0,
    alpha: float = 0.5,
    soften: Literal["logits", "probabilities"] = "logits",
    batch_size: int = 64,
    learning_rate: float = 1e-3,
    seed: int = 0,
) -> torch.nn.Module:
    """A copy of `student`, in eval mode, that was trained to give what `teacher` gives on `x`.

    Both return logits: one an example for two classes, or one a class. The loss is `alpha` times
    the cross-entropy with the classes `y`, plus `1 - alpha` times the divergence from the teacher.
    Without `y` it is the divergence alone::

        small = ak.compress.distill(student, teacher, x, y, epochs=20)

    Args:
        soften: What `temperature` divides. `"logits"` is Hinton's method.
            `"probabilities"` is the variant in Carey's report, which passes on very little of the
            teacher; use it only to reproduce that report.
    """
    temperature = as_positive(temperature, "temperature")
    alpha = as_share(alpha, "alpha", whole=True)
    as_choice(soften, "soften", _DIVERGENCES)
    teacher = copy_of(teacher, "teacher", trained=False)
    taught = _logits(_with_logits(teacher, x, "teacher"), "teacher")
    trained = _with_logits(copy_of(student, "student"), x, "student")
    if (width := _logits(trained, "student", most=2).shape[1]) != taught.shape[1]:
        raise InputError(
            f"the student gives {width} and the teacher {taught.shape[1]} logits an example: "
            "give both the same last layer"
        )
    if y is None:
        alpha, labels = 0.0, torch.zeros(len(taught))
    else:
        _, labels = as_examples(trained, trained.rows, y, classes=True)

    def loss(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        logits = outputs.reshape(len(outputs), -1)
        soft = _DIVERGENCES[soften](logits, targets[:, 1:], temperature)
        return alpha * cross_entropy(logits, targets[:, 0]) + (1 - alpha) * soft

    fit(
        trained,
        trained.rows,
        torch.column_stack([labels.reshape(-1).to(taught), taught]),
        epochs=epochs,
        batch_size=batch_size,
        learning_rate=learning_rate,
        loss=loss,
        classes=False,
        seed=seed,
        description="Distilling",
    )
    return trained.model


def on_logits(student: torch.Tensor, teacher: torch.Tensor, temperature: float) -> torch.Tensor:
    """The Kullback-Leibler divergence, scaled so that its gradient keeps its size."""
    if student.shape[1] == 1:
        student, teacher = functional.pad(student, (1, 0)), functional.pad(teacher, (1, 0))
    ours, theirs = ((logits / temperature).log_softmax(1) for logits in (student, teacher))
    return temperature**2 * functional.kl_div(ours, theirs, reduction="batchmean", log_target=True)


def on_probabilities(
    student: torch.Tensor, teacher: torch.Tensor, temperature: float
) -> torch.Tensor:
    """Carey's term. With one output it lacks the other class's half, as Keras's divergence does."""

    def squashed(values: torch.Tensor) -> torch.Tensor:
        return values.sigmoid() if values.shape[1] == 1 else values.softmax(1)

    ours, theirs = (squashed(squashed(logits) / temperature) for logits in (student, teacher))
    return functional.kl_div(ours.clamp(min=1e-7).log(), theirs, reduction="batchmean")


_DIVERGENCES = {"logits": on_logits, "probabilities": on_probabilities}


def _with_logits(model: torch.nn.Module, x: Any, name: str) -> ByRow:
    with naming(name):
        bound = ByRow(model, x)
    thawed = [it for it in model.parameters() if it.is_floating_point() and not it.requires_grad]
    for weight in thawed:
        weight.requires_grad_(True)
    with torch.enable_grad():
        outputs = bound.eval()(bound.rows[[0, -1]])
    for weight in thawed:
        weight.requires_grad_(False)
    if is_probability(outputs):
        raise InputError(f"the {name} must return logits: take off its last sigmoid or softmax")
    return bound


def _logits(model: ByRow, name: str, most: int | None = None) -> torch.Tensor:
    """A row for each of the first `most` examples."""
    rows = model.rows[:most]
    logits = outputs_of(model, rows)
    if len(logits) != len(rows) or sum(length > 1 for length in logits.shape[1:]) > 1:
        raise InputError(
            f"the {name} must return one row of logits an example, but gives the shape "
            f"{tuple(logits.shape)} for {len(rows)} examples"
        )
    if not logits.isfinite().all():
        raise InputError(f"the {name} gives NaN or infinity on x: scale x as in its training")
    return logits.reshape(len(rows), -1)
