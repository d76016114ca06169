"""Every option reaches the function that uses it, or is refused before any work."""

import inspect
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, named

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


def test_a_boltzmann_mean_is_never_of_a_small_random_sample():
    options = {"temperature": 300, "properties": "mu"}
    with pytest.raises(InputError, match="leave out --sample"):
        qm9quad.run(TABLES / "waters.xyz", 10, sample=10, **options)
    with pytest.raises(InputError, match="leave out --sample"):
        qm9quad.run(qm9quad.load(TABLES / "waters.xyz").sample(10), 10, **options)
    whole = qm9quad.run(TABLES / "waters.xyz", 15, **options)
    assert whole.loc["mu", "mean"] == pytest.approx(1.066, abs=1e-3)


def test_every_question_takes_the_same_sources(molecules, tmp_path):
    sources = {"level_of_theory", "temperature", "reweight_by", "dataset", "features", "proxy"}
    for name in ("estimate", "quantiles", "predict", "spectrum", "average", "populations"):
        assert sources <= keywords(getattr(Selection, name)).keys()
    small = molecules[:100]
    given = {"dataset": small, "features": small.properties[["alpha", "mu"]].to_numpy()}
    selection = qm9quad.select(small, 30, features=given["features"])
    selection.save(tmp_path)
    stored = Selection.load(tmp_path)
    pd.testing.assert_frame_equal(stored.predict(**given), selection.predict(), rtol=1e-5)


def test_iterators_serve_as_lists(chosen):
    table = chosen.estimate(properties=iter(["gap", "mu"]), units=iter(["eV"]))
    assert table["unit"].to_dict() == {"gap": "eV", "mu": "D"}


def test_a_run_knows_its_results_by_name():
    table = qm9quad.run(named(["a", "b"]), 2, calculator="xtb", properties=["xtb.energy", "energy"])
    assert table.loc["xtb.energy", "mean"] == pytest.approx(table.loc["energy", "mean"])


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
