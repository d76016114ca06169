"""The examples in the README, the manual, earlier releases and the notebooks really run.

A page's `sh` blocks run as one script, and then its `python` blocks as another. What a page
shows in a `text` block right after an `sh` block must be what that script prints.
"""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from scipy.stats import gmean

import qm9quad
from qm9quad.descriptors.registry import VIEW_TYPES

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
RELEASED = sorted((ROOT / "tests" / "released-examples").glob("*/*.md"))
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SMALL = "DATASET, SAMPLE, N, SIZES, TRIALS, ROUNDS = 'qm9-sample', 1000, 40, (16, 32), 2, (2,)"
SHOWN_OUTPUT = re.compile(r"^```sh\n[^`]*```\n\n```text\n([^`]*)```", re.MULTILINE)
QM9_RUN = "qm9quad run qm9 -p alpha -p gap -p mu -p U0\n"
UPGRADES: dict[str, str] = {}
"""The exceptions to the rule that released examples keep running: for each text that a deliberate
change has stopped, what a user now writes. A comment above each entry gives the reason."""


def examples_in(page):
    """The page's shell script and its Python script."""
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    shell_script = "".join(code for language, code in blocks if language == "sh")
    python_script = "".join(code for language, code in blocks if language == "python")
    scripts = without_installation(shell_script), python_script
    return tuple(map(upgraded, scripts)) if page in RELEASED else scripts


def upgraded(script):
    """The run on all of QM9 is left to the README, which has the same line."""
    for old, new in {QM9_RUN: "", **UPGRADES}.items():
        script = script.replace(old, new)
    return script


def without_installation(script):
    """The README's lines install the package first. Here it is installed."""
    script = re.sub(r"(?m)^python3 -m venv .*bin/pytest.*\n", "", script)
    return re.sub(r"(?m)^python3 -m venv .*&& \.venv/bin/qm9quad", "qm9quad", script)


def pages_with_distinct_examples():
    """A released page need not run if another page runs all of its lines, in the same order."""
    lines = {page: "".join(examples_in(page)).splitlines() for page in (README, *PAGES, *RELEASED)}
    pages = [page for page in (README, *PAGES) if lines[page]]
    for page in reversed(RELEASED):
        if not any(is_within(lines[page], lines[other]) for other in pages):
            pages.append(page)
    return pages


def is_within(lines, others):
    remaining = iter(others)
    return all(line in remaining for line in lines)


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
    if lacks_qm9 := QM9_RUN in shell_script and not find_spec("qm9pack"):
        shell_script = shell_script.replace("run qm9 ", "run qm9-sample ")
    printed = ""
    for *program, script in (["bash", "-ec", shell_script], [sys.executable, "-c", python_script]):
        result = subprocess.run([*program, script], cwd=checkout, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        printed += result.stdout
    if lacks_qm9:
        pytest.skip("the examples run, but their numbers can be checked only with the qm9 extra")
    for shown in SHOWN_OUTPUT.findall(page.read_text(encoding="utf-8")):
        assert " ".join(shown.split()) in " ".join(printed.split())


def test_the_readme_shows_the_output_of_its_run_on_qm9():
    """Otherwise the test above would compare nothing, and the released line would never run."""
    assert QM9_RUN in examples_in(README)[0]
    assert "130,831" in SHOWN_OUTPUT.findall(README.read_text(encoding="utf-8"))[0]


def test_the_published_gain_on_qm9_is_that_of_the_code(_private_cache):
    """The shown gain is a ratio of widths, for which one selection will do."""
    published = pd.read_csv(ROOT / "data/benchmarks/qm9.csv", index_col="variant")
    names = ["mu", "alpha", "homo", "lumo", "gap", "r2", "zpve", "Cv", "U0_atom"]
    molecules = qm9quad.load("qm9-sample")
    found = qm9quad.select(molecules, 128).estimate(properties=names)
    by_chance = 1.96 * molecules.properties[names].std() * np.sqrt(1 / 128 - 1 / len(molecules))
    shown = gmean(2 * by_chance / (found["high"] - found["low"]))
    assert shown == pytest.approx(published.loc["n = 128", "shown"], rel=0.2)


@pytest.mark.parametrize("intensity", ["cross-section", "absorptivity"])
def test_the_published_factors_of_a_spectrum_are_those_of_the_code(chosen, intensity):
    page = (ROOT / "docs/spectra.md").read_text(encoding="utf-8")
    factor = re.search(rf"(?m)^\| `{intensity}` .*= (\S+) S\(E\)", page)[1].replace(",", "")
    lines = pd.DataFrame({"e1 (eV)": 5.0, "f1": 0.3}, chosen.ids)
    plain, scaled = (
        chosen.spectrum(lines, 0.2, [5.0], intensity=each)["intensity"].item()
        for each in (None, intensity)
    )
    assert scaled / plain / float(factor) == pytest.approx(1, rel=5e-5)  # It has five digits.


def test_the_manual_lists_the_kinds_of_caution_that_the_code_has():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("qm9quad/**/*.py"))
    table = (ROOT / "docs/results.md").read_text(encoding="utf-8").partition("## Cautions")[2]
    listed = set(re.findall(r"`(\w+)`", "".join(re.findall(r"(?m)^\|[^|]*", table))))
    assert set(re.findall(r'Caution\(\s*"(\w+)"', source)) <= listed
    assert [kind for kind in listed if f'"{kind}"' not in source] == []


def test_the_reference_says_when_each_view_is_used():
    page = (ROOT / "docs/reference/views.md").read_text(encoding="utf-8")
    assert [view.name for view in VIEW_TYPES if view.name not in page] == []


def test_the_reference_has_the_keys_of_an_estimate(cli):
    command = "run --sample 300 -n 24 -p gap --by n_O>1 --versus False --quantile 0.5"
    answer = cli.json(*command.split(), "--tolerance", "gap=50%")
    rows = [answer[name][0] for name in ("groups", "differences", "quantiles")]
    keys = {key for row in (answer, answer["estimates"]["gap"], *rows) for key in row}
    page = (ROOT / "docs/reference/json.md").read_text(encoding="utf-8")
    assert keys <= set(re.findall(r"`(\w+)`", page))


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
