"""The views of a solute in its shell."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from scipy.spatial.transform import Rotation

import qm9quad
from qm9quad.descriptors.chemistry.induction import COULOMB, electrostatics
from qm9quad.descriptors.chemistry.lewis import bonds_of
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import build_feature_space
from qm9quad.sampling.recipe import Recipe
from qm9quad.sampling.settings import Settings

SOLUTION = Path(__file__).parents[2] / "data/examples/solution.xtc"


@pytest.fixture(scope="module")
def clusters():
    return qm9quad.load(SOLUTION, atoms="resname ACE NME", shell=5)


def test_the_order_of_the_shell_and_the_orientation_do_not_matter(clusters):
    positions = clusters.structures.positions.reshape(len(clusters), -1, 3).copy()
    waters = positions[0, 12:].reshape(5, 3, 3)[[3, 0, 4, 2, 1]][:, [0, 2, 1]]
    positions[1] = Rotation.random(random_state=0).apply(np.vstack([positions[0, :12], *waters]))
    structures = replace(clusters.structures, positions=positions.reshape(-1, 3))
    changed = replace(clusters, structures=structures, known_fingerprint=None)
    space = build_feature_space(changed, Settings(recipe=Recipe()), None, 16, Resources.of(1))
    first, shuffled, other = space.measure.at(np.arange(3)).points
    assert np.abs(shuffled - first).max() < 1e-3 < np.abs(other - first).max()  # single precision


def test_clusters_get_the_views_however_they_were_cut(clusters):
    views = {"solvation", "field at the solute", "solute geometry"}
    for molecules in (clusters, replace(clusters, solute_sizes=None)):
        found = set(qm9quad.select(molecules, 16).views)
        assert views <= found and "ordered distances" not in found
    alone = qm9quad.load(SOLUTION, atoms="resname ACE NME")
    assert views.isdisjoint(qm9quad.select(alone, 16).views)


def test_a_distant_ion_gives_coulombs_potential():
    structures = qm9quad.load([Atoms("NaAr", [(0, 0, 0), (20, 0, 0)])], charge=1).structures
    field = electrostatics(structures, bonds_of(structures))
    assert field.potentials[1] == pytest.approx(COULOMB / 20, rel=1e-3)
    assert field.dipoles[1, 0] > 0
