"""Every option reaches the function that uses it, or is refused before any work."""

import inspect
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, told

import qm9quad
from qm9quad import InputError, Selection

TABLES = CASES / "tables"


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


@pytest.mark.parametrize(
    ("outer", "inner"),
    [
        (qm9quad.select, qm9quad.load),
        (qm9quad.compare, qm9quad.load),
        (qm9quad.run, qm9quad.select),
    ],
)
def test_a_function_takes_all_options_of_the_one_it_calls(outer, inner):
    assert keywords(inner).items() <= keywords(outer).items()


def test_sample_and_labels_reach_select_and_run():
    sampled = qm9quad.load("qm9-sample", sample=300, seed=3)
    selection = qm9quad.select("qm9-sample", 12, sample=300, seed=3, memory=2e9)
    assert selection.ids == qm9quad.select(sampled, 12, seed=3).ids
    labels = pd.DataFrame({"mine": np.arange(300.0)}, sampled.ids)
    table = qm9quad.run(sampled, 12, labels=labels, properties="mine")
    assert table.loc["mine", "true_mean"] == pytest.approx(149.5)


@pytest.mark.parametrize("function", [qm9quad.load, qm9quad.select, qm9quad.run, qm9quad.compare])
def test_a_misspelt_keyword_is_named_before_any_file_is_read(function):
    with pytest.raises(TypeError, match="'smaple'"):
        function("no such file", smaple=300)


def test_options_that_would_do_nothing_are_refused(chosen):
    with pytest.raises(TypeError, match="'by'"):
        chosen.predict(by="nonsense")
    with pytest.raises(TypeError, match="'tolerance'"):
        chosen.quantiles(tolerance="gap=1%")
    with pytest.raises(InputError, match="--solvent would have no effect"):
        qm9quad.run("no such file", solvent="water")
    with pytest.raises(InputError, match="add --tolerance"):
        qm9quad.run("no such file", max_n=100)
    with pytest.raises(InputError, match="are for MBTR"):
        qm9quad.select("no such file", recipe="graph", backend="dscribe")
    with pytest.raises(InputError, match="not made with your own features"):
        chosen.extend(4, features=np.ones((1500, 2)))
    with pytest.raises(InputError, match="not made with the proxy xtb"):
        chosen.extend(4, proxy="xtb")


def test_a_boltzmann_mean_is_never_of_a_random_sample():
    options = {"temperature": 300, "properties": "mu"}
    with pytest.raises(InputError, match="leave out --sample"):
        qm9quad.run(TABLES / "waters.xyz", 10, sample=10, **options)
    with pytest.raises(InputError, match="leave out --sample"):
        qm9quad.run(qm9quad.load(TABLES / "waters.xyz").sample(10), 10, **options)
    whole = qm9quad.run(TABLES / "waters.xyz", 15, **options)
    assert whole.loc["mu", "mean"] == pytest.approx(1.066, abs=1e-3)


def test_a_label_corrected_after_selecting_is_flagged(tmp_path):
    library = tmp_path / "library.csv"
    library.write_text("id,smiles,gap (eV)\na,C,1\nb,CC,2\nc,CO,3\nd,CN,6\n")
    qm9quad.select(library, 4).save(tmp_path / "s")
    library.touch()
    assert not Selection.load(tmp_path / "s").estimate().attrs["cautions"]
    library.write_text(library.read_text().replace("CN,6", "CN,10"))
    selection = Selection.load(tmp_path / "s")
    stale, warnings = told(selection.estimate)
    assert [each["kind"] for each in stale.attrs["cautions"]] == ["changed_labels"]
    assert "library.csv has changed" in warnings
    assert "true_mean" not in stale
    assert selection.estimate(library).loc["gap", "mean"] == pytest.approx(4)


def test_a_stored_proxy_is_imported_only_for_a_user_who_has_named_it(tmp_path, monkeypatch):
    model = "open('imported', 'w').close()\ndef mass(atoms):\n    return atoms.get_masses().sum()\n"
    for user in ("author", "reader"):
        (tmp_path / user).mkdir()
        (tmp_path / user / "their_model.py").write_text(model)

    def work_as(user, cache):
        monkeypatch.chdir(tmp_path / user)
        monkeypatch.setenv("QM9QUAD_CACHE", str(tmp_path / cache))
        monkeypatch.setattr(sys, "path", [each for each in sys.path if str(tmp_path) not in each])
        sys.modules.pop("their_model", None)
        return tmp_path / "s"

    folder = work_as("author", "one")
    # The pool is so small that `extend` has to run the model on more structures.
    qm9quad.select("qm9-sample", 16, sample=40, proxy="their_model:mass", pool=17).save(folder)
    assert len(Selection.load(work_as("author", "one")).extend(2)) == 18
    # Another user, and then the same user in a folder that has another module of that name.
    for cache in ("two", "one"):
        with pytest.raises(InputError, match=r"'their_model:mass'.*--proxy"):
            Selection.load(work_as("reader", cache)).extend(2)
    assert not (tmp_path / "reader" / "imported").exists()
    assert len(Selection.load(folder).extend(2, proxy="their_model:mass")) == 18
    assert len(Selection.load(folder).extend(2)) == 18
