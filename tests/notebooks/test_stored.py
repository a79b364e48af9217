"""The notebooks as they are stored, which is how a browser shows them. Nothing is run."""

import ast
import json
import re
from types import ModuleType

import pytest

import apneakit as ak
from support.notebooks import FOLDER, names, outputs, printed, read, with_solutions

LARGEST_BYTES = 400_000
MACHINE_PATH = re.compile(r"(?<![\w.:/-])/(home|root|tmp|usr|var|opt|work|Users)/|\b[A-Z]:\\\\")
each_notebook = pytest.mark.parametrize("name", names())


def is_public(dotted):
    """Whether each name after a module is in its `__all__`."""
    owner = ak
    for name in dotted:
        if not isinstance(owner, ModuleType):
            return True
        if name not in owner.__all__:
            return False
        owner = getattr(owner, name)
    return True


def private_uses(source):
    """Each private attribute, each use of `ak` outside its API, and any other import of it."""
    for node in ast.walk(ast.parse(source)):
        text = ast.unparse(node)
        if isinstance(node, ast.Import | ast.ImportFrom):
            if "apneakit" in text and text != "import apneakit as ak":
                yield text
        elif isinstance(node, ast.Attribute):
            hidden = node.attr.startswith("_") and not node.attr.endswith("__")
            if hidden or (re.fullmatch(r"ak(\.\w+)+", text) and not is_public(text.split(".")[1:])):
                yield text


@pytest.mark.parametrize(
    "source", ["from apneakit._core import edge", "night.recording._has_heart", "ak.signal.core"]
)
def test_a_private_use_is_noticed(source):
    assert list(private_uses(source)) == [source]


@each_notebook
def test_it_uses_only_the_public_api(name):
    code = [cell.source for cell in with_solutions(read(name)).cells if cell.cell_type == "code"]
    assert not list(private_uses("\n".join(code)))


@each_notebook
def test_it_was_run_from_top_to_bottom_on_real_data(name):
    notebook = read(name)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "run `python3 run.py notebooks`"
    assert "No real data" not in printed(notebook)
    assert sum("image/png" in output.get("data", {}) for output in outputs(notebook)) >= 3


@each_notebook
def test_its_outputs_are_small_and_clean(name):
    notebook = read(name)
    assert (FOLDER / f"{name}.ipynb").stat().st_size < LARGEST_BYTES
    assert "widgets" not in notebook.metadata
    for output in outputs(notebook):
        assert output.output_type != "error" and output.get("name") != "stderr", output
        assert set(output.get("data", {})) <= {"text/plain", "text/html", "image/png"}
        output.get("data", {}).pop("image/png", None)
    assert not MACHINE_PATH.search(json.dumps(notebook))


@each_notebook
def test_the_readme_lists_it_and_its_links_lead_somewhere(name):
    assert f"({name}.ipynb)" in (FOLDER / "README.md").read_text("utf-8")
    prose = "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\((?!https:)([^)#]+)", prose)
    assert links and not [link for link in links if not (FOLDER / link).exists()]


@pytest.mark.parametrize("name", names("lesson_*"))
def test_a_lesson_has_aims_and_a_folded_solution_for_each_exercise(name):
    cells = [cell.source for cell in read(name).cells]
    assert "**Aims.**" in cells[0] and "simulated" in cells[0]
    exercises = [at for at, cell in enumerate(cells) if "### Exercise" in cell]
    assert len(exercises) >= 3
    for at in exercises:
        assert re.fullmatch(r"(?s)<details>.*```python\n.*</details>", cells[at + 2])
