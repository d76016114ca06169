import numpy as np
import pytest
from ase import Atoms
from ase.build import molecule
from dscribe.descriptors import MBTR
from scipy.spatial.distance import pdist

import qm9quad
from qm9quad import Term
from qm9quad.descriptors.block import Block
from qm9quad.descriptors.features import FeatureMap
from qm9quad.descriptors.mbtr.response import response_of
from qm9quad.descriptors.mbtr.terms import PAPER_TERM, TUNED_TERMS
from qm9quad.descriptors.views.bonding import Bonding
from qm9quad.descriptors.views.mbtr import MOST_FEATURES, Mbtr
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import views_for
from qm9quad.sampling.recipe import recipe_from
from qm9quad.sampling.settings import Settings

RECIPES = ("tuned", "paper")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

OTHER_TERMS = (
    Term("distance", 0, 6, 50, 0.2, "inverse_square", r_cut=4),
    Term("angle", 0, 180, 40, 5, "exp", scale=0.8),
    Term("cosine", -1, 1, 10, 0.3),
)


def fitted(recipe, molecules, **settings):
    chosen = Settings(recipe_from(recipe), **settings)
    feature_map = FeatureMap.fitted(*views_for(molecules, chosen, None, Resources.of()))
    return lambda structures: feature_map(Block(structures))


@pytest.mark.parametrize("term", [PAPER_TERM, *TUNED_TERMS, *OTHER_TERMS], ids=repr)
def test_the_compiled_sum_is_dscribes_output(term, molecules):
    atoms = [*molecules[:25], *map(molecule, ["CH3SH", "CO2", "CH3Cl", "H2O"])]
    if term == PAPER_TERM:
        atoms.append(molecule("H2"))
    structures = qm9quad.load(atoms).structures
    species, channel = np.unique(structures.numbers, return_inverse=True)
    response = response_of(term)
    ours = response.summed(structures, channel.astype(np.uint8), len(species)) @ response.basis.T
    theirs = MBTR(species=species.tolist(), **term.for_dscribe()).create(atoms)
    errors = np.linalg.norm(ours.reshape(theirs.shape) - theirs, axis=1)
    assert (errors <= 1e-6 * np.linalg.norm(theirs, axis=1)).all()


def test_the_paper_recipe_keeps_the_distances_of_the_papers_descriptor(molecules):
    few = molecules[:40]
    theirs = MBTR(
        species=["H", "C", "N", "O", "F"],
        geometry={"function": "inverse_distance"},
        grid={"min": 0, "max": 1, "n": 100, "sigma": 0.1},
        normalization="l2",
    ).create(list(few))
    np.testing.assert_allclose(
        pdist(fitted("paper", few)(few.structures)), pdist(theirs), atol=1e-6
    )


@pytest.mark.parametrize("recipe", RECIPES)
def test_rows_ignore_rotation_translation_and_the_order_of_atoms(recipe, molecules):
    few, rng, moved = molecules[:30], np.random.default_rng(0), []
    for atoms in few:
        atoms.rotate(rng.uniform(0, 360), rng.normal(size=3))
        atoms.translate(rng.normal(size=3))
        moved.append(atoms[rng.permutation(len(atoms))])
    rows = fitted(recipe, few)
    np.testing.assert_allclose(
        rows(qm9quad.load(moved).structures), rows(few.structures), 1e-5, 1e-5
    )


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_row_does_not_depend_on_its_neighbours(recipe, molecules):
    few, places = molecules[:500], np.array([499, 3, 250, 191, 192])
    rows = fitted(recipe, few)
    np.testing.assert_array_equal(rows(few.structures.take(places)), rows(few.structures)[places])


def test_both_backends_give_the_same_rows(molecules):
    few = molecules[:20]
    rows = fitted("tuned", few)
    direct = fitted("tuned", few, backend="dscribe")
    np.testing.assert_allclose(pdist(direct(few.structures)), pdist(rows(few.structures)), 1e-4)


def test_bonding_of_known_molecules():
    atoms = [molecule(name) for name in ("C2H6", "C2H4", "butadiene", "C6H6", "H2O")]
    block = Block(qm9quad.load(atoms).structures)
    columns = dict(zip(Bonding().covariates, Bonding()(block)[1].T, strict=True))
    gaps = columns["rough LUMO"] - columns["rough HOMO"]
    assert gaps[0] > gaps[1] > gaps[2] < gaps[3]
    assert list(columns["rough dipole"] > 0.1) == [False] * 4 + [True]
    double_bonds = (
        block.structures.sums(np.add.reduceat(block.bonds.pi_orders, block.bonds.starts[:-1])) / 2
    )
    assert double_bonds == pytest.approx([0, 1, 2, 3, 0], abs=0.1)
    water = atoms[-1]
    offsets = water.positions - np.average(water.positions, axis=0, weights=water.numbers)
    assert columns["nuclear second moment"][-1] == pytest.approx(
        water.numbers @ (offsets**2).sum(1)
    )


@pytest.mark.parametrize("recipe", RECIPES)
def test_many_elements_stay_in_bounds_and_lone_atoms_are_finite(recipe):
    dimers = [Atoms([z, 1], [[0, 0, 0], [0, 0, 1.6]]) for z in range(2, 80)]
    many = qm9quad.load([*dimers, Atoms("He")], charge=0)
    rows = fitted(recipe, many)
    mbtr = Mbtr.of(many, recipe_from(recipe).terms, 0, "compiled")
    assert mbtr(Block(many.structures))[0].shape[1] < MOST_FEATURES + 10
    assert sorted(z for group in mbtr.channels for z in group) == list(range(1, 80))
    assert not any(53 in group and 78 in group for group in mbtr.channels)
    assert np.isfinite(rows(many.structures)).all()


def test_features_are_cached_by_content_and_by_code(molecules, cache, monkeypatch):
    def weights():
        return qm9quad.select(molecules[:200], 16, recipe="paper").weights

    first = weights()
    with monkeypatch.context() as patch:
        patch.setattr(FeatureMap, "__call__", lambda *_: pytest.fail("computed again"))
        np.testing.assert_array_equal(weights(), first)
    monkeypatch.setattr("qm9quad.descriptors.rows.code_digest", lambda *_: "a later release")
    np.testing.assert_array_equal(weights(), first)
    assert len(list((cache / "features").glob("[!.]*"))) == 2
