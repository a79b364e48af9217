"""The docs against the code: examples run, links lead somewhere, and the API page is whole."""

import doctest
import pkgutil
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path
from types import ModuleType

import matplotlib.pyplot as plt
import pytest

import apneakit as ak
from support import need_data, need_module, run_cli
from support.layouts import write_edf

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "notebooks/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    need_module("tflite_micro")
    shutil.copy(need_data("models", "keras_student_int8.tflite"), tmp_path / "model.tflite")
    for name in ("night.edf", "nights/monday.edf"):
        write_edf(tmp_path / name, ak.simulate(hours=1, ahi=30, seed=0))
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


@pytest.mark.parametrize("page", ["README.md", "docs/getting-started.md"])
def test_the_python_examples_run(page, users_folder):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert names["result"].ahi_interval[0] < names["result"].ahi < names["result"].ahi_interval[1]


def test_the_readmes_commands_run(users_folder):
    lines = "".join(blocks("README.md", "sh")).splitlines()
    for words in (shlex.split(line, comments=True) for line in lines):
        if words[0] == "apneakit":
            done = run_cli(*words[1:])
            assert done.returncode == 0, done.stderr
    assert (users_folder / "night.html").exists()


def test_the_examples_in_docstrings_give_what_they_show():
    package = Path(ak.__file__).parent
    files = [file for file in package.rglob("*.py") if ">>>" in file.read_text("utf-8")]
    names = (".".join(file.relative_to(package.parent).with_suffix("").parts) for file in files)
    results = [doctest.testmod(import_module(name.removesuffix(".__init__"))) for name in names]
    assert results and [result.failed for result in results] == [0] * len(results)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def public_names(module, prefix):
    found = {}
    for name in module.__all__:
        if isinstance(value := getattr(module, name), ModuleType):
            found |= public_names(value, f"{prefix}.{name}")
        else:
            found.setdefault(prefix, set()).add(name)
    inner = pkgutil.iter_modules(getattr(module, "__path__", []))
    assert {it.name for it in inner if not it.name.startswith("_")} <= set(module.__all__)
    return found


def test_the_api_page_has_exactly_the_public_names():
    need_module("torch")
    listed = {}
    for section in (ROOT / "docs/api.md").read_text("utf-8").split("\n## ")[1:]:
        if module := re.match(r"`(ak[\w.]*)`\n", section):
            cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.M))
            listed[module[1]] = set(re.findall(r"`(\w+)[^`]*`", cells))
    assert listed == public_names(ak, "ak")
