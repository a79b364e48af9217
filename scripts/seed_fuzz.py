"""Fills the fuzz targets' corpora with the models that the tests of the importers generate."""

import hashlib
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.one_operator import OPERATORS, one_operator_model  # noqa: E402

CORPORA = ROOT / "rust/edge/fuzz/corpus"
LARGEST_SEED = 16_000


def keep(target: str, content: bytes) -> None:
    corpus = CORPORA / target
    corpus.mkdir(parents=True, exist_ok=True)
    if len(content) <= LARGEST_SEED:
        (corpus / hashlib.sha1(content).hexdigest()).write_bytes(content)


def collect(target: str, folder: Path) -> int:
    """Keep the models of one format that lie in `folder`, and count that format's seeds."""
    for path in folder.rglob(f"*.{target}"):
        if path.is_file() and path.stat().st_size <= LARGEST_SEED:
            keep(target, path.read_bytes())
    count = len(list(CORPORA.glob(f"{target}/*")))
    if not count:
        sys.exit(f"The tests wrote no {target} model: install the packages that they need.")
    return count


def main() -> None:
    for name in OPERATORS:
        for seed, dtype in enumerate(["int8", "int8", "int8", "float32"]):
            keep("tflite", one_operator_model(name, seed, dtype))
    tests = [*ROOT.glob("tests/edge/test_onnx_*.py"), ROOT / "tests/edge/test_tflite_import.py"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={folder}", *tests]
        subprocess.run(command, cwd=ROOT, check=False)
        for target in ("tflite", "onnx"):
            print(f"{target}: {collect(target, Path(folder))} seeds")


if __name__ == "__main__":
    main()
