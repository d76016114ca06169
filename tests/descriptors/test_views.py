"""Which views a set gets, and the symmetries that every view has."""

import sys

import numpy as np
import pytest
from ase import Atoms
from helpers import frames_of
from rdkit import Chem
from rdkit.Chem import AllChem

import qm9quad
from qm9quad.descriptors import registry
from qm9quad.descriptors import views as views_package
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import views_for
from qm9quad.sampling.recipe import Recipe
from qm9quad.sampling.settings import Settings


def complexes():
    rng, axes, found = np.random.default_rng(0), np.vstack([np.eye(3), -np.eye(3)]), []
    for _ in range(40):
        numbers = [rng.choice([24, 26, 44, 78]), *rng.choice([9, 17, 35], 6)]
        found.append(Atoms(numbers, [[0, 0, 0], *(axes * rng.normal(2.1, 0.05, (6, 1)))]))
    return found


def conformers():
    found = []
    for smiles in ("CCCCO", "OCCCN", "CC(=O)NCC", "CCOCC=C"):
        drawn = Chem.AddHs(Chem.MolFromSmiles(smiles))
        AllChem.EmbedMultipleConfs(drawn, 8, randomSeed=1)
        numbers = [atom.GetAtomicNum() for atom in drawn.GetAtoms()]
        found += [Atoms(numbers, each.GetPositions()) for each in drawn.GetConformers()]
    return found


def radicals():
    return list(qm9quad.load([f"{centre}{'C' * size}" for centre in RADICALS for size in range(6)]))


RADICALS = ("[CH2]", "[O]", "[NH]", "[S]", "C=[C]")
SETS = {
    "radical centres": radicals,
    "metal centres": complexes,
    "conformer strain": conformers,
    "ordered distances": lambda: frames_of("CH3CH2OH", 60),
    "atom environments": lambda: list(qm9quad.load(sample=40)),
}


def described(structures):
    return views_for(qm9quad.load(structures), Settings(Recipe()), None, Resources.of())


@pytest.mark.parametrize("name", SETS)
def test_a_set_gets_the_view_that_fits_it(name):
    views = qm9quad.select(SETS[name](), 16).views
    assert name in views
    assert ("metal centres" in views) == (name == "metal centres")
    assert ("ordered distances" in views) == (name == "ordered distances")


@pytest.mark.parametrize("name", SETS)
def test_every_view_ignores_rotation_translation_and_reflection(name):
    structures, rng = SETS[name](), np.random.default_rng(0)
    views, before = described(structures)
    for atoms in structures:
        atoms.rotate(rng.uniform(0, 360), rng.normal(size=3))
        atoms.positions = rng.normal(size=3) - atoms.positions
    after = described(structures)[1]
    for view in (each.fitted(before) for each in views):
        # MBTR is summed into single precision.
        np.testing.assert_allclose(np.hstack(view(after)), np.hstack(view(before)), 1e-5, 1e-5)


def test_isomers_in_one_atom_order_are_not_frames():
    isomers = [atoms for atoms in qm9quad.load() if atoms.get_chemical_formula() == "C7H10O2"]
    ordered = [atoms[np.argsort(atoms.numbers)] for atoms in isomers]
    names = [view.name for view in described(ordered).views]
    assert "bonding" in names
    assert "ordered distances" not in names


def test_frames_keep_their_rough_dipole_exact():
    system = qm9quad.select(frames_of("CH3CH2OH", 60), 32).record.design.system
    assert {"harmonic strain", "rough dipole"} < set(system.covariate_names)


def test_the_mean_length_of_each_kind_of_bond_is_exact_for_frames():
    frames = frames_of("CH3CH2OH", 60)
    selection = qm9quad.select(frames, 32)
    inverse_lengths = np.array([1 / atoms.get_distance(1, 2) for atoms in frames])  # C-O
    estimate = selection.weights @ inverse_lengths[selection.indices]
    # Covariates are stored in single precision.
    assert estimate == pytest.approx(inverse_lengths.mean(), abs=1e-5 * inverse_lengths.std())


def test_whitened_distances_are_nearly_uncorrelated():
    views, whole = described(frames_of("H2O", 60))
    (view,) = (each for each in views if each.name == "whitened distances")
    features = view.fitted(whole)(whole)[0]
    # The shrinkage adds 2% to each variance, and more along the direction that varies least.
    np.testing.assert_allclose(np.cov(features.T, ddof=0), np.eye(3), atol=0.1)


def test_a_constrained_bond_is_no_covariate():
    frames = frames_of("H2O", 60)
    for atoms in frames:
        atoms.set_distance(0, 1, 0.96, fix=0)
        atoms.set_distance(0, 2, 0.96, fix=0)
    names = qm9quad.select(frames, 16).record.design.system.covariate_names
    assert "O-H bond lengths" not in names
    free = qm9quad.select(frames_of("H2O", 60), 16).record.design.system.covariate_names
    assert "O-H bond lengths" in free


def test_frames_get_their_own_kernel_unless_an_option_says_otherwise():
    frames = qm9quad.load(frames_of("CH3CH2OH", 60))
    usual, wide = qm9quad.select(frames, 8), qm9quad.select(frames, 8, bandwidth=3)
    assert usual.settings.recipe.bandwidth == 1.2
    assert wide.record.bandwidth == pytest.approx(usual.record.bandwidth * 3 / 1.2)
    assert [each.extend(2).record.bandwidth for each in (usual, wide)] == [
        usual.record.bandwidth,
        wide.record.bandwidth,
    ]


NEW_VIEW = """
from dataclasses import dataclass

import numpy as np

from .base import View


@dataclass(frozen=True)
class SizeRank(View):
    name = "size rank"
    order = 5
    covariates = ("rank",)
    recipe_defaults = {"bandwidth": 2.0}

    @classmethod
    def for_dataset(cls, dataset):
        return cls()

    def whole_set_columns(self, dataset):
        return np.diff(dataset.molecules.structures.offsets).argsort().argsort()[:, None] * 1.0

    def __call__(self, block):
        return block.columns[self.name], block.columns[self.name]
"""


def test_a_new_view_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "size_rank.py").write_text(NEW_VIEW)
    monkeypatch.setattr(views_package, "__path__", [*views_package.__path__, str(tmp_path)])
    monkeypatch.setattr(registry, "VIEW_TYPES", registry._discover_views())
    molecules = qm9quad.load(sample=80)
    try:
        selection = qm9quad.select(molecules, 30)
    finally:
        del sys.modules[f"{views_package.__name__}.size_rank"]
    assert selection.views[0] == "size rank"
    assert selection.settings.recipe.bandwidth == 2.0
    ranks = np.diff(molecules.structures.offsets).argsort().argsort()
    assert selection.weights @ ranks[selection.indices] == pytest.approx(ranks.mean())


def test_few_frames_need_not_match_the_unbonded_distances():
    frames = qm9quad.load(frames_of("CH3CH2OH", 80))
    few, many = (qm9quad.select(frames, n).record.design.system.covariate_names for n in (16, 64))
    assert "O-C bond lengths" in few
    assert "O-C short distances" in set(many) - set(few)
