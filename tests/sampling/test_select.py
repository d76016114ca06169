import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ase import Atoms
from ase.build import molecule
from helpers import every_method, named

import qm9quad
from qm9quad import InputError, Recipe, Term
from qm9quad.descriptors import rows
from qm9quad.molecules import store
from qm9quad.sampling import memory
from qm9quad.sampling.recipe import recipe_from
from qm9quad.sampling.settings import Settings


def counts(molecules):
    return np.array([np.bincount(atoms.numbers, minlength=20) for atoms in molecules])


def labelled(molecules, **columns):
    return replace(molecules, labels=molecules.labels | columns, source=None, sampled_from=None)


def test_tuned_weights_are_exact_for_element_counts(chosen, molecules):
    assert chosen.weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(
        chosen.weights @ counts(chosen.molecules), counts(molecules).mean(0), atol=1e-9
    )


def test_labels_never_reach_the_selection(chosen, molecules):
    blind = qm9quad.select(replace(molecules, labels={}), 64)
    assert blind.ids == chosen.ids
    np.testing.assert_array_equal(blind.weights, chosen.weights)
    assert qm9quad.select(molecules, 64, seed=1).ids != chosen.ids


@pytest.mark.parametrize("recipe", ["paper", "tuned"])
def test_threads_chunks_and_streaming_change_nothing(recipe, molecules, tmp_path, monkeypatch):
    usual = qm9quad.select(molecules, 48, recipe=recipe, workers=1)
    store.write_store(tmp_path / "a.h5", [molecules[:700], molecules[700:]])
    monkeypatch.setattr(store, "LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(memory, "LARGEST_MAPPED", 0)
    on_disk = store.open_store(tmp_path / "a.h5")
    assert not isinstance(on_disk.structures.positions, np.ndarray)
    streamed = qm9quad.select(on_disk, 48, recipe=recipe, workers=3)
    assert streamed.ids == usual.ids
    np.testing.assert_array_equal(streamed.weights, usual.weights)
    monkeypatch.setattr(rows, "BLOCK", 100)
    rechunked = qm9quad.select(on_disk, 48, recipe=recipe, workers=2)
    assert rechunked.ids == usual.ids
    # Other blocks round differently in single precision, within a thousandth of the mean weight.
    np.testing.assert_allclose(rechunked.weights, usual.weights, atol=1e-3 / len(usual))


def test_a_rare_element_is_among_the_nodes(molecules):
    mixed = qm9quad.load([*molecules[:400], molecule("CH3SH"), molecule("CH3Cl")])
    for seed in range(3):
        assert set(qm9quad.select(mixed, 24, seed=seed).molecules.rows_by_element) == set(
            mixed.rows_by_element
        )


def test_a_small_n_still_has_weights_that_sum_to_one(molecules):
    assert qm9quad.select(molecules, 6).weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("recipe", ["paper", "tuned"])
def test_duplicates_count_in_the_mean_and_are_chosen_once(recipe):
    atoms = [each.copy() for each in named(list("abc")) for _ in range(len(each))]
    for turn, each in enumerate(atoms):
        each.rotate(17 * turn, "x")
        each.info = {"size": len(each)}
    selection = qm9quad.select(atoms, 8, recipe=recipe)
    assert len(selection) == 3
    assert selection.estimate()["mean"]["size"] == pytest.approx((9 + 16 + 25) / 12)


@every_method
def test_every_method_works_on_molecules(method, molecules):
    estimate = qm9quad.select(molecules, 64, method=method).estimate().loc["alpha"]
    assert abs(estimate["error"]) < 2 * (estimate["high"] - estimate["mean"]) < 8


def test_positive_and_equal_weights(molecules):
    positive = qm9quad.select(molecules, 64, recipe="paper", weights="positive").weights
    assert positive.min() >= 0
    assert positive.sum() == pytest.approx(1)
    assert qm9quad.select(molecules, 32, weights="equal").weights == pytest.approx(1 / 32)


def test_a_weight_column_makes_the_mean_weighted(molecules):
    boltzmann = np.exp(-molecules.labels["mu"])
    selection = qm9quad.select(labelled(molecules, w=boltzmann), 64, weight_column="w")
    expected = np.average(counts(molecules), axis=0, weights=boltzmann)
    np.testing.assert_allclose(selection.weights @ counts(selection.molecules), expected, atol=1e-9)
    truth = np.average(molecules.labels["gap"], weights=boltzmann)
    assert selection.estimate()["true_mean"]["gap"] == pytest.approx(truth)
    with pytest.raises(InputError, match="must not be negative"):
        qm9quad.select(molecules, 8, weight_column="U0")


@pytest.mark.parametrize("temperature", [0.1, 0.01, 0.001])
def test_a_boltzmann_average_that_a_few_molecules_dominate(molecules, temperature):
    energies = molecules.labels["U0_atom"]
    weighted = labelled(molecules, w=np.exp((energies.min() - energies) / temperature))
    row = qm9quad.select(weighted, 64, weight_column="w").estimate().loc["mu"]
    assert (
        abs(row["error"])
        <= row["high"] - row["mean"] + 1e-6
        < (0.3 if temperature > 0.05 else 0.01)
    )


@pytest.mark.parametrize("recipe", ["paper", "tuned"])
def test_lone_atoms_of_different_elements_are_not_duplicates(recipe):
    atoms = [Atoms(symbol, info={"x": x}) for symbol, x in (("He", 1), ("He", 1), ("Ne", 4))]
    assert qm9quad.run(atoms, 2, recipe=recipe)["mean"]["x"] == pytest.approx(2)


def test_a_proxy_is_exact_and_sharpens_what_follows_it(molecules, chosen):
    cheap = molecules.labels["mu"] + np.random.default_rng(0).normal(0, 0.1, len(molecules))
    estimates = qm9quad.select(labelled(molecules, cheap=cheap), 64, proxy="cheap").estimate()
    assert estimates["error"]["cheap"] == pytest.approx(0, abs=1e-7)  # rows are single precision
    width, usual = (
        each["high"]["mu"] - each["low"]["mu"] for each in (estimates, chosen.estimate())
    )
    assert width < usual / 5


def test_own_features_in_each_form(molecules, tmp_path):
    few = molecules[:200]
    matrix = few.properties[["mu", "gap", "Cv"]]
    np.save(tmp_path / "f.npy", matrix)
    np.savetxt(tmp_path / "f.txt", matrix)
    matrix[::-1].to_csv(tmp_path / "f.csv")
    matrix.to_csv(tmp_path / "rows.csv", index=False)
    forms = [matrix.to_numpy(), matrix[::-1], *sorted(tmp_path.iterdir())]
    selections = [qm9quad.select(few, 20, features=form, recipe="paper") for form in forms]
    assert all(each.ids == selections[0].ids for each in selections)
    with pytest.raises(InputError, match="199 rows for 200 molecules"):
        qm9quad.select(few, 20, features=matrix.to_numpy()[1:])
    with pytest.raises(InputError, match=f"{few.ids[0]} lacks finite"):
        qm9quad.select(few, 20, features=matrix[1:])


def test_include(molecules):
    wanted = molecules.ids[5:8]
    assert qm9quad.select(molecules, 32, include=[wanted[0][4:], *wanted[1:]]).ids[:3] == wanted
    with pytest.raises(InputError, match="cannot include nobody"):
        qm9quad.select(molecules, 32, include=["nobody"])


def test_a_toml_recipe(tmp_path, molecules):
    path = tmp_path / "mine.toml"
    path.write_text(
        'base = "paper"\nkernel = "matern"\nridge = 1e-3\n'
        '[[terms]]\ngeometry = "distance"\nmin = 0\nmax = 5\nn = 20\nsigma = 0.3\n'
    )
    recipe = qm9quad.select(molecules[:100], 8, recipe=path, bandwidth=2).settings.recipe
    assert (recipe.kernel, recipe.bandwidth, recipe.refine) == ("matern", 2, False)
    assert recipe.terms == (Term("distance", 0, 5, 20, 0.3),)
    assert Recipe(terms=["geometry=distance,min=0,max=5,n=20,sigma=0.3"]).terms == recipe.terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bandwith = 2", "'bandwith'; choose"),
        ('ridge = "a"', "ridge is 'a'"),
        ("ridge =", "line 1|end of"),
        ("[[terms]]\nn = 3", "lacks geometry"),
    ],
)
def test_a_bad_recipe(text, message, tmp_path):
    (tmp_path / "r.toml").write_text(text)
    with pytest.raises(InputError, match=rf"r\.toml: .*({message})"):
        recipe_from(tmp_path / "r.toml")


def test_limits_are_refused_before_any_work(molecules):
    with pytest.raises(InputError, match="1 to 10,000"):
        qm9quad.select(molecules, 10_001)
    with pytest.raises(InputError, match=r"needs about .* GB of memory"):
        qm9quad.select(molecules, 64, memory="100MB")


def test_conversions(chosen, tmp_path):
    assert chosen.to_frame()["weight"].equals(pd.Series(chosen.weights, chosen.ids, name="weight"))
    assert [atoms.info["weight"] for atoms in chosen.to_atoms()] == list(chosen.weights)
    chosen.to_chemiscope(tmp_path / "a.json")
    written = json.loads((tmp_path / "a.json").read_text())
    assert written["properties"]["weight"]["values"] == list(chosen.weights)
    assert chosen.ids[0] in chosen._repr_html_()
    assert "<b>" not in qm9quad.load(named(["<b>"]))._repr_html_()


def test_the_temperature_of_a_biased_run_is_fixed_at_its_selection():
    settings = Settings(recipe_from("tuned"), bias="metad.rbias", bias_temperature=300.0)
    assert settings.aimed_at(300, None) == settings
    with pytest.raises(InputError, match="simulation's 300 K"):
        settings.aimed_at(350, None)
