"""A tree's rules as text."""

import numpy as np

from ._nodes import Ensemble

_ANY_VALUE = np.finfo(np.float32).max


def tree_text(ensemble: Ensemble, max_depth: int | None) -> str:
    """The first tree, a branch a line. Thresholds have all the digits that decide a branch."""
    (tree, *_), classes = ensemble.trees, ensemble.classes.tolist()

    def outcome(node: int) -> str:
        shares = tree.leaves[tree.place[node]]
        return f"{classes[shares.argmax()]} ({shares.max():.0%})"

    lines = []
    waiting = [(0, 0, "", "")]
    while waiting:
        node, depth, line, indent = waiting.pop()
        if not tree.is_split[node]:
            lines.append(f"{line or 'always'}: {outcome(node)}")
        elif depth == max_depth:
            lines.append(f"{line}: ...")
        else:
            lines += [line] if line else []
            split = tree.place[node]
            name, threshold = ensemble.feature_names[tree.features[split]], tree.thresholds[split]
            rules = [f"{name} <= {threshold!s}", f"{name} > {threshold!s}"]
            rules[int(tree.missing_right[split])] += " or missing"
            if threshold == _ANY_VALUE:
                rules = [f"{name} is present", f"{name} is missing"]
            waiting.append((2 * split + 2, depth + 1, f"{indent}`-- {rules[1]}", f"{indent}    "))
            waiting.append((2 * split + 1, depth + 1, f"{indent}|-- {rules[0]}", f"{indent}|   "))
    return "\n".join(lines)
