"""The examples in the docs and in the last release's, and the notebooks, really run."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
RELEASED = sorted((ROOT / "tests" / "released-examples").iterdir())
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SMALL = "DATASET, SAMPLE, N, SIZES, TRIALS = 'qm9-sample', 1000, 40, (16, 32), 2"


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A folder with the example inputs, cut down."""
    examples = shutil.copytree(ROOT / "data/examples", tmp_path / "data/examples")
    lines = (examples / "library.smi").read_text().splitlines(keepends=True)
    (examples / "library.smi").write_text("".join(lines[:200]))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [page for page in (*PAGES, *RELEASED) if BLOCK.search(page.read_text())],
    ids=lambda page: f"{page.parent.name}/{page.name}",
)
def test_examples(page, checkout):
    blocks = BLOCK.findall(page.read_text())
    for language, shell in (("sh", ["bash", "-e"]), ("python", [sys.executable])):
        code = "\n".join(text for kind, text in blocks if kind == language)
        result = subprocess.run([*shell, "-c", code], cwd=checkout, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr


def test_the_readmes_three_ways_in(checkout):
    blocks = BLOCK.findall((ROOT / "README.md").read_text())
    (code,) = (text for _, text in blocks if text.startswith("qm9quad "))
    result = subprocess.run(["bash", "-ec", code], cwd=checkout, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("95% interval") == 2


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


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles
            ]
