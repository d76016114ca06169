"""The examples in the README, the manual, earlier releases and the notebooks really run.

A page's `sh` blocks run as one script, and then its `python` blocks as another.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
RELEASED = sorted((ROOT / "tests" / "released-examples").glob("*/*.md"))
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SMALL = "DATASET, SAMPLE, N, SIZES, TRIALS, ROUNDS = 'qm9-sample', 1000, 40, (16, 32), 2, (2,)"


def examples_in(page):
    """The page's shell script and its Python script."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    shell_script = "".join(code for language, code in blocks if language == "sh")
    python_script = "".join(code for language, code in blocks if language == "python")
    return without_installation(shell_script), python_script


def without_installation(script):
    """The README's lines install the package first. Here it is installed, but not all of QM9."""
    script = re.sub(r"(?m)^python3 -m venv .*bin/pytest.*\n", "", script)
    script = re.sub(r"(?m)^python3 -m venv .*&& \.venv/bin/qm9quad", "qm9quad", script)
    return script.replace("qm9quad run qm9 ", "qm9quad run qm9-sample ")


def pages_with_distinct_examples():
    """Examples that have not changed since a release need to run only once."""
    pages = {}
    for page in (README, *PAGES, *RELEASED):
        if any(examples := examples_in(page)):
            pages.setdefault(examples, page)
    return list(pages.values())


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder with the example inputs, of which the library is shortened to 200 molecules."""
    examples = shutil.copytree(ROOT / "data/examples", tmp_path / "data/examples")
    lines = (examples / "library.smi").read_text().splitlines(keepends=True)
    (examples / "library.smi").write_text("".join(lines[:200]))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


@pytest.mark.parametrize("page", pages_with_distinct_examples(), ids=name_of)
def test_examples(page, checkout):
    shell_script, python_script = examples_in(page)
    for command in (["bash", "-ec", shell_script], [sys.executable, "-c", python_script]):
        result = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("sets", ["molecular", "periodic"])
def test_the_readmes_figures_are_the_recorded_ones(sets):
    benchmarks = ROOT / "data" / "benchmarks"
    whole = pd.read_csv(benchmarks / f"panel_{sets}_128.csv", index_col="set").loc["all"]
    worst = pd.read_csv(benchmarks / f"panel_{sets}_128_labels.csv").min(numeric_only=True)
    rows = (
        f"| {whole.gain:.1f} times | {whole.shown:.1f} times | {whole.coverage:.0f}% |\n"
        "| The worst of their properties, in each column | 128 "
        f"| {worst.gain:.2f} times | {worst.shown:.2f} times | {worst.coverage:.0f}% |"
    )
    assert rows in README.read_text(encoding="utf-8")


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks(path, checkout):
    notebook = nbformat.read(path, as_version=4)
    assert any(cell.get("outputs") for cell in notebook.cells), "commit it with its outputs"
    (parameters,) = (
        cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())
    )
    parameters.source += f"\n{SMALL}"
    (checkout / "notebooks").mkdir()
    NotebookClient(notebook, resources={"metadata": {"path": checkout / "notebooks"}}).execute()


@pytest.mark.parametrize("page", [README, *PAGES], ids=name_of)
def test_links_lead_somewhere(page):
    """They must work on a git host too, where the site's build does not check them."""
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles
            ]
