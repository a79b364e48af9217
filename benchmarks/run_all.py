"""Runs the benchmarks, each in a process of its own, and writes docs/benchmarks.md.

With names as arguments it runs only those, and keeps the other sections. Use a quiet machine.
"""

import os
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
PAGE = FOLDER.parent / "docs" / "benchmarks.md"
SECTIONS = {
    "screening": "A whole screen",
    "cohort": "A cohort",
    "monitor": "The monitor",
    "ecg": "Beats and breathing",
    "hrv": "Heart-rate variability",
    "reading": "Reading",
    "classifiers": "Classifiers",
    "int8": "The int8 engine",
    "quantizer": "The quantiser",
    "binary": "Binary networks",
    "devices": "Devices",
}
PEERS = ("sleepecg", "scikit-learn", "lightgbm", "ai-edge-litert", "tflite-micro", "onnxruntime")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor()


def introduction() -> str:
    peers = ", ".join(f"{name} {version(name)}" for name in PEERS)
    return (
        "# Benchmarks\n\n"
        "`python3 run.py benchmarks` writes this page; it needs `APNEAKIT_DATA`. Each script in\n"
        "`benchmarks/` measures apneakit and its peer in one run. The accuracy of screening is in\n"
        "[models](models.md).\n\n"
        f"Machine: {os.cpu_count()} cores of {processor()}, Python {platform.python_version()}.\n"
        f"Peers: {peers}.\n"
    )


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"there is no benchmark {', '.join(unknown)}: choose from {', '.join(SECTIONS)}")
    for name in names or SECTIONS:
        script = f"import harness, {name}; print(harness.table({name}.measure()))"
        rows = subprocess.check_output([sys.executable, "-c", script], cwd=FOLDER, text=True)
        print(rows, flush=True)
        page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
        kept = dict(section.split("\n\n", 1) for section in page.split("\n## ")[1:])
        kept[SECTIONS[name]] = rows
        sections = [
            f"\n## {title}\n\n{kept[title]}" for title in SECTIONS.values() if title in kept
        ]
        PAGE.write_text(introduction() + "".join(sections), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
