"""Install apneakit into a new environment outside the checkout, and screen a night there.

python scripts/check_install.py wheel|sdist|git...

`git` installs the last commit, and the other two the working tree. Those two need maturin.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILDS = {"wheel": ["build", "--release", "--locked"], "sdist": ["sdist"]}
NIGHT = """
import importlib.util, sys, edfio, apneakit as ak
assert ak.__file__.startswith(sys.prefix), ak.__file__
for extra in ("torch", "onnxruntime", "distributed", "tensorflow"):
    assert importlib.util.find_spec(extra) is None, f"a plain install brought {extra}"
night = ak.simulate(hours=6, ahi=50, seed=1)
ecg = edfio.EdfSignal(night.ecg.values, night.ecg.fs, label="ECG")
spo2 = edfio.EdfSignal(night.spo2.values, night.spo2.fs, label="SpO2")
edfio.Edf([ecg, spo2]).write("night.edf")
"""


def requirement(way: str, folder: Path) -> str:
    """What to give pip."""
    if way == "git":
        return f"git+{ROOT.as_uri()}"
    build = [sys.executable, "-m", "maturin", *BUILDS[way], "--out", str(folder / "dist")]
    subprocess.run(build, cwd=ROOT, check=True)
    (package,) = (folder / "dist").iterdir()
    return str(package)


def check(way: str, folder: Path) -> None:
    package = requirement(way, folder)
    venv.create(folder / "environment", with_pip=True)
    programs = folder / "environment" / ("Scripts" if os.name == "nt" else "bin")
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program: str, *arguments: str, status: int = 0) -> subprocess.CompletedProcess[str]:
        command = [programs / program, *arguments]
        done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        expect(done.returncode == status, f"{program} gave {done.returncode}:\n{done.stderr}")
        return done

    def expect(holds: bool, otherwise: str) -> None:
        if not holds:
            sys.exit(f"{way}: {otherwise}")

    run("python", "-m", "pip", "install", "--quiet", package)
    run("python", "-c", NIGHT)
    result = json.loads(
        run("apneakit", "screen", "night.edf", "--json", "--report", "r.html").stdout
    )
    expect(result["minutes"] == 360 and result["ahi"] >= 15, f"a severe night gave {result}")
    expect("not a medical device" in (folder / "r.html").read_text("utf-8"), "the report is wrong")
    refusal = run("apneakit", "reproduce", "yang", status=2).stderr
    expect("apneakit[torch]" in refusal, f"without PyTorch, reproduce said: {refusal}")
    print(f"{way}: installed, and screened a simulated night as {result['severity']}")


if __name__ == "__main__":
    if not sys.argv[1:] or set(sys.argv[1:]) - {*BUILDS, "git"}:
        sys.exit(__doc__)
    for way in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            check(way, Path(folder).resolve())
