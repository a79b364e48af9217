"""`apneakit train`."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .screen import Signals


def train(
    datasets: Annotated[
        list[str], typer.Argument(metavar="DATASET...", help="Public names, or your own folders.")
    ],
    out: Annotated[Path, typer.Option(help="The model file. Its cards go beside it.")],
    signals: Annotated[Signals, typer.Option(help="What to train for.")] = Signals.auto,
    networks: Annotated[
        bool, typer.Option("--networks", help="Add networks to the trees. Needs PyTorch.")
    ] = False,
    monitor: Annotated[
        bool, typer.Option("--monitor", help="Train a causal model for `monitor --model`.")
    ] = False,
    folds: Annotated[int, typer.Option(help="Groups of people to cross-validate by.")] = 4,
    seed: Annotated[int, typer.Option(help="One seed gives one model.")] = 0,
    checkpoints: Annotated[
        Path | None, typer.Option(help="A folder that lets a stopped run go on.")
    ] = None,
) -> None:
    """Train a model for `screen --model` or `monitor --model`, and write its model card."""
    from .._screening.models import in_brief
    from .._training import run
    from ..datasets import load

    if monitor and (networks or checkpoints or signals not in (Signals.auto, Signals.ecg)):
        raise InputError(
            "--monitor trains trees on beats: leave out --networks, --checkpoints and --signals"
        )
    nights = [night for name in datasets for night in load(name)]
    if monitor:
        from .._training.monitor.run import train_monitor

        card = train_monitor(nights, out, folds=folds, seed=seed)
        print(f"Wrote {out} and {out.with_suffix('.md')}", *in_brief(card), sep="\n  ")
        return
    cards = run.train(
        nights,
        out,
        signals=signals.value,
        networks=networks,
        folds=folds,
        seed=seed,
        checkpoints=checkpoints,
    )
    print(f"Wrote {out}")
    for name, card in cards.items():
        print(f"\n{run.card_path(out, name)}", *in_brief(card), sep="\n  ")
