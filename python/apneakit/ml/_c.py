"""Trees as C99: tables, a loop that walks them, and a self-test."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from .._core.learn import Model
from .._errors import InputError
from .._files import PathLike, make_folder, write_whole
from ._base import Run, Singles
from ._nodes import Ensemble

_CASES = 24


def write_c(ensemble: Ensemble, model: Model, folder: PathLike, name: str) -> Path:
    """Write NAME.h, NAME.c and test/NAME_test.c into `folder`."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", name):
        raise InputError(
            f"name must be a letter and then up to 99 letters, digits or underscores, not {name!r}"
        )
    baseline = ensemble.baseline
    facts = {
        "name": name,
        "NAME": name.upper(),
        "title": f"{len(ensemble.trees)} {'averaged' if baseline is None else 'boosted'} trees",
        "feature_names": ensemble.feature_names,
        "classes": ensemble.classes.tolist(),
        "baseline": None if baseline is None else _floats(baseline),
        "scores": len(ensemble.classes if baseline is None else baseline),
        "cases": _cases(ensemble, model),
        **_tables(ensemble),
    }
    templates = Environment(
        loader=PackageLoader("apneakit.ml"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["comment"] = _comment
    files = {"model.h": f"{name}.h", "model.c": f"{name}.c", "test.c": f"test/{name}_test.c"}
    texts = {
        file: templates.get_template(f"{key}.jinja").render(facts) for key, file in files.items()
    }
    root = make_folder(folder)
    make_folder(root / "test")
    for file, text in texts.items():
        write_whole(root / file, text)
    return root


def _comment(text: object) -> str:
    """`text` with nothing that could end a comment, join lines or form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 .,:;+=<>%()\[\]-]", "_", str(text)[:80])


def _braces(items: Iterable[object]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


def _float(value: np.float32) -> str:
    """The shortest literal that reads back as the same bits."""
    return f"{value!s}f"


def _floats(values: Singles) -> str:
    return _braces(map(_float, values))


def _bits(values: Singles) -> str:
    return _braces(f"0x{word:08x}" for word in values.view(np.uint32))


def _unsigned(count: int) -> str:
    return next(f"uint{bits}_t" for bits in (8, 16, 32) if count <= 1 << bits)


def _tables(ensemble: Ensemble) -> dict[str, object]:
    trees = ensemble.trees
    # Most of a forest's leaves are pure, so equal ones are stored once.
    values = np.concatenate([tree.leaves for tree in trees])
    leaves, shared = np.unique(values.view(np.uint32), axis=0, return_inverse=True)
    # C has no empty arrays: trees that never split get one split that nothing leads to.
    split_count = max(1, sum(len(tree.features) for tree in trees))
    leaf_links = split_count + shared.ravel()
    roots: list[int] = []
    splits: list[str] = []
    for tree in trees:
        links = len(splits) + tree.place
        links[~tree.is_split], leaf_links = np.split(leaf_links, [len(tree.leaves)])
        roots.append(links[0])
        rules = tree.thresholds, tree.features, tree.missing_right, links[1:].reshape(-1, 2)
        splits += [
            _braces([_float(threshold), feature, int(missing_right), _braces(children)])
            for threshold, feature, missing_right, children in zip(*rules, strict=True)
        ]
    return {
        "roots": roots,
        "splits": splits or ["{0.0f, 0, 0, {1, 1}}"],
        "leaves": [_floats(leaf) for leaf in leaves.view(np.float32)],
        "link_type": _unsigned(split_count + len(leaves)),
        "feature_type": _unsigned(len(ensemble.feature_names)),
    }


def _cases(ensemble: Ensemble, model: Model) -> list[str]:
    """Rows where a wrong comparison would show, with what the core makes of them."""
    random = np.random.default_rng(0)
    features = np.concatenate([tree.features for tree in ensemble.trees])
    thresholds = np.concatenate([tree.thresholds for tree in ensemble.trees])
    x = np.zeros((_CASES, model.features), dtype=np.float32)
    for feature in np.unique(features):
        x[:, feature] = random.choice(thresholds[features == feature], _CASES)
    x = np.where(random.random(x.shape) < 0.5, x, np.nextafter(x, np.finfo(np.float32).max))
    x[random.random(x.shape) < 0.1] = np.nan
    run = Run(1, lambda done, steps: None)
    scores, probabilities = (
        method(x, run).astype(np.float32).reshape(_CASES, -1)
        for method in (model.scores, model.predict_proba)
    )
    return [
        _braces([_bits(x[at]), _bits(scores[at]), _floats(probabilities[at]), int(winner)])
        for at, winner in enumerate(model.predict(x, run))
    ]
