import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import apneakit as ak
from support.binarized import network, stored_inputs

SAMPLE = Path(__file__).parent / "version-1.akb"


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.parametrize("name", ["paper", "conv1d", "conv2d", "branches"])
def test_a_network_comes_back_the_same(name, bits, tmp_path):
    net = network(name, bits)
    path, inputs = net.save(tmp_path / "net.akb"), stored_inputs(net)
    for again in [ak.load_model(path), pickle.loads(pickle.dumps(net))]:
        np.testing.assert_equal(again.trace(*inputs), net.trace(*inputs))
        assert again.save(tmp_path / "again.akb").read_bytes() == path.read_bytes()


def test_version_1_gives_what_it_always_gave():
    net = ak.load_model(SAMPLE)
    signal = (np.arange(40).reshape(2, 2, 10) * 7 % 61 - 30).astype(np.int8)
    scores, flags = net.run(signal, np.array([[5, -9, 20], [-17, 3, 0]], np.int8))
    assert (scores.tolist(), flags.tolist()) == ([[-20, -26, 1], [30, -12, 51]], [[1, 0], [1, 1]])


def test_an_editor_may_reformat_it(tmp_path):
    text = json.dumps(json.loads(SAMPLE.read_text()), indent=2, sort_keys=True)
    (tmp_path / "edited").write_text(text, encoding="utf-8-sig", newline="\r\n")
    saved = ak.load_model(tmp_path / "edited").save(tmp_path / "again.akb")
    assert saved.read_bytes() == ak.load_model(SAMPLE).save(tmp_path / "first.akb").read_bytes()


def test_damage_is_refused_or_changes_nothing(tmp_path):
    content, path, rng = SAMPLE.read_bytes(), tmp_path / "damaged.akb", np.random.default_rng(0)
    sound, refused = ak.load_model(SAMPLE)._model.to_binarized(), 0
    for at in rng.integers(2, len(content) - 1, 300):
        path.write_bytes(content[:at])
        with pytest.raises(ak.InputError, match=r"damaged\.akb: .*cut off or damaged"):
            ak.load_model(path)
        path.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        try:
            assert ak.load_model(path)._model.to_binarized() == sound
        except ak.InputError:
            refused += 1
    assert refused > 290


def test_other_files_and_uses_get_a_cure(tmp_path):
    (tmp_path / "next.akb").write_text(SAMPLE.read_text().replace('"version":1', '"version":2'))
    with pytest.raises(ak.InputError, match=r"format version 2.*update apneakit"):
        ak.load_model(tmp_path / "next.akb")
    (tmp_path / "other.json").write_text('{"weights": []}')
    with pytest.raises(ak.InputError, match="JSON, but not a binarised network"):
        ak.load_model(tmp_path / "other.json")
    with pytest.raises(ak.InputError, match="leave rounding out"):
        ak.load_model(SAMPLE, "tflm")
    with pytest.raises(ak.InputError, match=r"end the name in \.akb"):
        ak.load_model(SAMPLE).save(tmp_path / "net.tflite")
    with pytest.raises(ak.InputError, match=r"no other runtime.*self-test"):
        ak.verify(SAMPLE)
