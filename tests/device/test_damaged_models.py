"""The short, seeded version of the TFLite fuzz target."""

import numpy as np

import apneakit as ak
from apneakit._core import edge
from support.one_operator import OPERATORS, one_operator_model

TELLING_BYTES = [0, 1, 2, 3, 4, 9, 64, 127, 128, 255]


def test_a_damaged_model_is_refused_or_else_runs_and_exports():
    random, loaded, refused = np.random.default_rng(0), 0, 0
    for name in OPERATORS:
        models = [one_operator_model(name, seed) for seed in range(3)]
        content = np.frombuffer(min(models, key=len), np.uint8)
        for _ in range(150):
            damaged = content.copy()
            damaged[random.integers(len(content), size=2)] = random.choice(TELLING_BYTES, 2)
            try:
                network = ak.Network(edge.load(damaged.tobytes()), name)
                summary = network.summary()
                if summary.ram_bytes + summary.multiply_adds < 1 << 20:
                    network.predict(*(np.ones(it.shape, np.float32) for it in network.inputs))
                    edge.c_footprint(network._model)
                loaded += 1
            except ak.InputError:
                refused += 1
    assert min(loaded, refused) > 500
