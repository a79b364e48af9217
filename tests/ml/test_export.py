"""Exported trees under ONNX Runtime and a C compiler."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import apneakit as ak
from support import need_module, need_tool
from support.classifiers import TREES, neighbouring_floats, on_the_thresholds, problem, quick

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
SANITIZED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
DRIVER = """
#include <stdio.h>
#include "model.h"
int main(void) {
    float input[MODEL_INPUT_SIZE], output[1 + MODEL_OUTPUT_SIZE];
    while (fread(input, sizeof input, 1, stdin) == 1) {
        output[0] = (float)model_predict(input);
        model_run(input, output + 1);
        fwrite(output, sizeof output, 1, stdout);
    }
    return 0;
}
"""


def run_onnx(model, x, folder):
    path = model.export_onnx(folder / "model.onnx")
    need_module("onnx").checker.check_model(path, full_check=True)
    runtime = need_module("onnxruntime")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    return runtime.InferenceSession(path, options).run(["label", "probabilities"], {"X": x})


def build(folder, *sources, flags=SANITIZED):
    subprocess.run(
        [need_tool("cc"), *STRICT, *flags, *sources, "-o", "program"], cwd=folder, check=True
    )
    return folder / "program"


def run_c(model, x, folder):
    model.export_c(folder)
    (folder / "driver.c").write_text(DRIVER)
    program = build(folder, "model.c", "driver.c")
    done = subprocess.run([program], input=x.tobytes(), capture_output=True, check=True)
    output = np.frombuffer(done.stdout, np.float32).reshape(len(x), -1)
    return model.classes_[output[:, 0].astype(int)], output[:, 1:]


def self_test(folder, name="model", **options):
    program = build(folder, f"{name}.c", f"test/{name}_test.c", **options)
    return subprocess.run([program], capture_output=True, text=True)


@pytest.mark.parametrize("run", [run_onnx, run_c])
@pytest.mark.parametrize("name", TREES)
@pytest.mark.parametrize("classes", [[-1, 7], ["W", "REM", "légèr"]], ids=["two", "three"])
def test_an_export_gives_the_same_answers(run, name, classes, tmp_path):
    x, y = problem(600, len(classes), missing=0.1)
    model = quick(name).fit(x, np.array(classes)[y])
    x = np.concatenate([x, on_the_thresholds(model)])
    labels, probabilities = run(model, x, tmp_path)
    assert labels.tolist() == model.predict(x).tolist()
    np.testing.assert_allclose(probabilities, model.predict_proba(x), atol=1e-6)


@pytest.mark.parametrize("name", TREES)
def test_neighbouring_floats_take_one_branch_everywhere(name, tmp_path):
    x, y = neighbouring_floats()
    model = quick(name, min_samples_leaf=1, max_leaf_nodes=None).fit(x, y)
    loaded = ak.ml.load(model.save(tmp_path / "model.akml"))
    # These doubles lie on both sides of their floats, and round to them.
    doubles = x.astype(float) + np.spacing(x) * np.random.default_rng(0).uniform(
        -0.49, 0.49, x.shape
    )
    exported = [run(model, x, tmp_path)[0] for run in (run_onnx, run_c)]
    for labels in (model.predict(x), model.predict(doubles), loaded.predict(x), *exported):
        np.testing.assert_array_equal(labels, y)


@pytest.mark.parametrize("run", [run_onnx, run_c])
@pytest.mark.parametrize("name", ["DecisionTree", "GradientBoosting"])
def test_trees_with_no_split_export_and_a_tie_goes_to_the_first_class(run, name, tmp_path):
    x = np.zeros((4, 2), dtype=np.float32)
    labels, probabilities = run(quick(name).fit(x, [True, False] * 2), x, tmp_path)
    assert labels.tolist() == [False] * 4
    assert probabilities.tolist() == [[0.5, 0.5]] * 4


@pytest.mark.parametrize("name", TREES[1:])
def test_the_self_test_passes_and_notices_a_wrong_comparison(name, tmp_path):
    folder = quick(name).fit(*problem(600, 3, missing=0.1)).export_c(tmp_path / "new" / "c")
    assert self_test(folder).stdout == "model: 24 of 24 cases passed\n"
    source = folder / "model.c"
    source.write_text(source.read_text().replace("value > rule", "value >= rule"))
    assert self_test(folder, flags=[]).returncode == 1


def test_the_c_needs_no_library(tmp_path):
    quick("GradientBoosting").fit(*problem()).export_c(tmp_path)
    built = build(tmp_path, "model.c", flags=["-c", "-ffreestanding", "-fno-stack-protector"])
    assert subprocess.check_output([need_tool("nm"), "-u", built]) == b""


def test_names_stay_inside_comments_and_identifiers(tmp_path):
    x, y = problem()
    names = ["*/ oops /*", "a\n#error b", "end\\", "??/", "{{ name }}", "SpO₂", "\0", '"']
    model = quick("RandomForest").fit(pd.DataFrame(x, columns=names), np.array(names)[y])
    assert self_test(model.export_c(tmp_path, "int"), "int", flags=[]).returncode == 0
    for name in ("", "2a", "a-b", "../a", "a\n", "é", None):
        with pytest.raises(ak.InputError, match="name must be"):
            model.export_c(tmp_path / "refused", name)
    assert not (tmp_path / "refused").exists()
