"""Writes the tables of full reproductions into docs/papers, and the table of every network.

python benchmarks/papers.py FOLDER

FOLDER/NAME holds what `apneakit reproduce NAME --out FOLDER/NAME` wrote, for each paper.
"""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, get_args

import apneakit as ak
from apneakit.papers._reproduce import Paper
from apneakit.papers._result import HEADINGS, Row
from footprints import COLUMNS, Footprint, bundled_models

DOCS = Path(__file__).resolve().parents[1] / "docs"
START, END = "<!-- tables -->", "<!-- end of tables -->"


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def fill(page: Path, parts: Iterable[str]) -> None:
    before, _, after = re.split(f"({START}.*{END})", page.read_text("utf-8"), flags=re.S)
    page.write_text(before + "\n\n".join([START, *parts, END]) + after, "utf-8")


def paper_tables(result: dict[str, Any]) -> list[str]:
    tables = [
        f"**{table['title']}**\n\n{markdown(HEADINGS, (Row(**it).cells() for it in table['rows']))}"
        for table in result["tables"]
    ]
    remarks = (f"Schedule: {result['schedule']}", *result["notes"])
    return [*tables, "\n".join(f"- {remark}" for remark in remarks)]


def main(folder: Path) -> None:
    rows = []
    for paper in get_args(Paper):
        result = json.loads((folder / paper / "reproduction.json").read_text("utf-8"))
        fill(DOCS / "papers" / f"{paper}.md", paper_tables(result))
        for entry in result["networks"]:
            network = ak.load_model(folder / paper / entry["file"])
            cells = Footprint.of_network(network, entry["runs_per_hour"]).cells()
            accuracy = "-" if entry["accuracy"] is None else f"{entry['accuracy']:.1%}"
            name = entry["name"].removeprefix(f"{paper.title()}'s ")
            rows.append([f"{paper.title()}: {name}", accuracy, *cells, entry["data"]])
    rows += [[name, accuracy, *it.cells(), data] for name, accuracy, it, data in bundled_models()]
    fill(DOCS / "papers.md", [markdown(["network", "accuracy", *COLUMNS, "data"], rows)])


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
