"""Trees as an ONNX model. The few protobuf fields are written here, so `onnx` is not needed.

The field numbers are those of onnx.proto. The trees go in a TreeEnsembleRegressor, because
runtimes differ in what TreeEnsembleClassifier means for two classes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._nodes import Ensemble

_IR_VERSION = 8
_OPSETS = {"": 13, "ai.onnx.ml": 3}
_FLOAT, _INT64, _STRING, _BOOL, _DOUBLE = 1, 7, 8, 9, 11


def _varints(values: Any) -> bytes:
    """Numbers that are not negative, seven bits a byte."""
    numbers = np.asarray(values, dtype=np.uint64).reshape(-1, 1)
    width = max(1, -(-int(numbers.max(initial=0)).bit_length() // 7))
    rests = numbers >> np.arange(0, 7 * width, 7, dtype=np.uint64)
    used = rests > 0
    used[:, 0] = True
    return ((rests & 127).astype(np.uint8) | (rests > 127).astype(np.uint8) << 7)[used].tobytes()


def _field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varints([number << 3, value])
    content = value.encode(errors="replace") if isinstance(value, str) else value
    return _varints([number << 3 | 2, len(content)]) + content


def _repeated(number: int, values: Sequence[str | bytes]) -> bytes:
    encoded = {value: _field(number, value) for value in set(values)}
    return b"".join(encoded[value] for value in values)


def _attribute(name: str, value: int | NDArray[Any]) -> bytes:
    if isinstance(value, int):
        kind, content = 2, _field(3, value)
    elif value.dtype.kind == "f":
        kind, content = 6, _field(7, value.astype("<f4").tobytes())
    elif value.dtype.kind == "U":
        kind, content = 8, _repeated(9, value.tolist())
    else:
        kind, content = 7, _field(8, _varints(value))
    return _field(1, name) + content + _field(20, kind)


def _node(operator: str, inputs: list[str], output: str, **attributes: int | NDArray[Any]) -> bytes:
    domain, _, name = operator.rpartition(".")
    settings = b"".join(_field(5, _attribute(*item)) for item in attributes.items())
    return _repeated(1, inputs) + _field(2, output) + _field(4, name) + settings + _field(7, domain)


def _value(name: str, element: int, *sizes: int) -> bytes:
    shape = _repeated(1, [_field(2, "rows"), *(_field(1, size) for size in sizes)])
    return _field(1, name) + _field(2, _field(1, _field(1, element) + _field(2, shape)))


def _labels(classes: NDArray[Any]) -> tuple[int, bytes]:
    """The element type of the labels, and their tensor."""
    integer = _INT64, "<i8"
    numeric = {"b": (_BOOL, "u1"), "i": integer, "u": integer, "f": (_DOUBLE, "<f8")}
    if classes.dtype.kind in numeric:
        element, layout = numeric[classes.dtype.kind]
        content = _field(9, classes.astype(layout).tobytes())
    else:
        element, content = _STRING, _repeated(6, [str(name) for name in classes])
    return element, _field(1, len(classes)) + _field(2, element) + content + _field(8, "classes")


def _tree_attributes(ensemble: Ensemble) -> dict[str, NDArray[Any]]:
    classes, baseline = len(ensemble.classes), ensemble.baseline
    parts = []
    for index, tree in enumerate(ensemble.trees):
        split, left = tree.is_split, np.where(tree.is_split, 2 * tree.place + 1, 0)
        rules = np.zeros((3, len(split)))
        rules[:, split] = tree.features, tree.thresholds, ~tree.missing_right
        leaf, target = np.indices(tree.leaves.shape).reshape(2, -1)
        if baseline is not None:
            # With two classes, the log odds go to the second, and the first stays at zero.
            target += index % len(baseline) + classes - len(baseline)
        parts.append(
            {
                "nodes_treeids": np.full(len(split), index),
                "nodes_nodeids": np.arange(len(split)),
                "nodes_modes": np.where(split, "BRANCH_LEQ", "LEAF"),
                "nodes_featureids": rules[0].astype(np.int64),
                "nodes_values": rules[1],
                "nodes_missing_value_tracks_true": rules[2].astype(np.int64),
                "nodes_truenodeids": left,
                "nodes_falsenodeids": left + split,
                "target_treeids": np.full(len(leaf), index),
                "target_nodeids": np.flatnonzero(~split)[leaf],
                "target_ids": target,
                "target_weights": tree.leaves.ravel(),
            }
        )
    attributes = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if baseline is not None:
        attributes["base_values"] = np.pad(baseline, (classes - len(baseline), 0))
    return attributes


def onnx_model(ensemble: Ensemble) -> bytes:
    """A model from `X` to `label` and `probabilities`."""
    classes = len(ensemble.classes)
    trees = _tree_attributes(ensemble)
    element, labels = _labels(ensemble.classes)
    if ensemble.baseline is None:
        link = _node("LpNormalization", ["scores"], "probabilities", axis=1, p=1)
    else:
        link = _node("Softmax", ["scores"], "probabilities", axis=1)
    nodes = [
        _node("ai.onnx.ml.TreeEnsembleRegressor", ["X"], "scores", n_targets=classes, **trees),
        link,
        _node("ArgMax", ["scores"], "winner", axis=1, keepdims=0),
        _node("Gather", ["classes", "winner"], "label"),
    ]
    graph = [
        _repeated(1, nodes),
        _field(2, "trees"),
        _field(5, labels),
        _field(11, _value("X", _FLOAT, len(ensemble.feature_names))),
        _repeated(12, [_value("label", element), _value("probabilities", _FLOAT, classes)]),
    ]
    opsets = _repeated(8, [_field(1, name) + _field(2, number) for name, number in _OPSETS.items()])
    return _field(1, _IR_VERSION) + _field(2, "apneakit") + _field(7, b"".join(graph)) + opsets
