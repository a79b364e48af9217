"""`APNEAKIT_ISA` means the same to every crate."""

import os
import subprocess
import sys

SVM = """
import numpy as np, apneakit as ak
x = np.random.default_rng(0).normal(size=(300, 40))
print(ak.ml.SVM().fit(x, x[:, 0] > x[:, 1]).decision_function(x).tobytes().hex())
"""


def python(isa, *arguments):
    variables = os.environ | {"APNEAKIT_ISA": isa}
    return subprocess.run(
        [sys.executable, *arguments], env=variables, capture_output=True, text=True
    )


def test_a_misspelt_value_is_refused_by_a_command_without_int8_kernels():
    done = python("avx-2", "-m", "apneakit", "screen", "--demo")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "APNEAKIT_ISA must be" in done.stderr and "avx-2" in done.stderr


def test_reference_turns_the_classifiers_vector_code_off_too():
    # The vector code fuses its multiply-adds, and so gives other bits.
    reference, portable = (python(isa, "-c", SVM).stdout for isa in ("reference", "portable"))
    assert reference and reference == portable
