"""Reading the notebooks, and running them as CI does."""

import copy
import re
from pathlib import Path

from . import need_module

FOLDER = Path(__file__).resolve().parents[2] / "notebooks"

# The kernel's first cell. It stops each attempt, and keeps it in case the notebook hides the error.
GUARD = r"""
def _guard():
    import re, sys

    attempts = []

    def hook(event, arguments):
        final_test = event == "open" and re.search(r"\bx[0-3]\d\.\w+$", str(arguments[0]))
        if final_test or event in ("socket.getaddrinfo", "socket.connect"):
            attempts.append((event, arguments))
            raise RuntimeError(f"a notebook must not do this here: {event} {arguments}")

    sys.addaudithook(hook)
    return attempts


_attempts = _guard()
"""


def names(pattern="*"):
    return sorted(path.stem for path in FOLDER.glob(f"{pattern}.ipynb"))


def read(name):
    return need_module("nbformat").read(FOLDER / f"{name}.ipynb", as_version=4)


def code_cell(source):
    return need_module("nbformat").v4.new_code_cell(source)


def with_solutions(notebook):
    """A copy in which the code of each folded solution follows it as a cell."""
    solved = copy.deepcopy(notebook)
    cells, solved.cells = solved.cells, []
    for cell in cells:
        solved.cells.append(cell)
        if cell.cell_type == "markdown" and "<details>" in cell.source:
            solved.cells += map(code_cell, re.findall(r"(?s)```python\n(.*?)```", cell.source))
    return solved


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "".join(output.get("text", "") for output in outputs(notebook))


def run(notebook, check, **variables):
    """Run it in quick mode with its solutions, then the code `check`, and return what it printed.

    It fails if the notebook reaches for the network or opens a night of the final test.
    """
    need_module("nbclient")
    from store_notebooks import execute

    solved = with_solutions(notebook)
    solved.cells = [code_cell(GUARD), *solved.cells, code_cell(check)]
    solved.cells.append(code_cell("assert not _attempts, _attempts"))
    execute(solved, APNEAKIT_QUICK="1", APNEAKIT_OFFLINE="1", **variables)
    return printed(solved)
