import numpy as np
import pytest
from ase.build import bulk, fcc111, make_supercell, nanotube
from ase.neighborlist import neighbor_list
from scipy.interpolate import BSpline

import qm9quad
from qm9quad.descriptors.block import Block
from qm9quad.descriptors.views import angular_distribution as angles
from qm9quad.descriptors.views import radial_distribution as radial_view
from qm9quad.descriptors.views.pair_potential import PairPotential
from qm9quad.molecules.neighbours import neighbours_of
from qm9quad.runtime.resources import Resources
from qm9quad.sampling.feature_space import views_for
from qm9quad.sampling.recipe import Recipe
from qm9quad.sampling.settings import Settings

SHAPES = {
    "crystal": bulk("GaAs", "zincblende", 5.6),
    "slab": fcc111("Pt", (1, 2, 2), vacuum=6),
    "wire": nanotube(3, 0),
}


@pytest.fixture(params=SHAPES)
def atoms(request):
    rattled = SHAPES[request.param].copy()
    rattled.rattle(0.08, seed=1)
    return rattled


def block_of(*structures):
    return Block(qm9quad.load(list(structures)).structures)


def test_neighbours_are_ases(atoms):
    first, other, arms = neighbours_of(atoms.positions, atoms.cell * atoms.pbc[:, None], 5.0)
    i, j, lengths = neighbor_list("ijd", atoms, 5.0)
    assert np.diff(first).tolist() == np.bincount(i).tolist()
    ours = np.sort(np.linalg.norm(arms, axis=1) + 10 * other)
    np.testing.assert_allclose(ours, np.sort(lengths + 10 * j))


def test_views_are_the_same_for_every_description_of_one_solid(atoms):
    axis = np.flatnonzero(atoms.pbc)
    change, skew = np.eye(3, dtype=int), np.eye(3, dtype=int)
    change[axis[0], axis[0]] = 3
    skew[axis[0], axis[-1]] += 7 * (len(axis) > 1)
    forms = [atoms, make_supercell(atoms, change), atoms[::-1], *(atoms.copy() for _ in range(4))]
    forms[3].set_cell(skew @ atoms.cell.array)
    forms[4].translate([31.7, -4.1, 9.9])
    forms[5].translate([1.3, 2.2, 0.7]), forms[5].wrap()
    forms[6].rotate(40, (1, 2, 3), rotate_cell=True)
    molecules = qm9quad.load(forms)
    views, whole = views_for(molecules, Settings(Recipe()), None, Resources.of())
    assert len(views) == 4
    for view in views:
        for table in view.fitted(whole)(whole):
            # Sums of some thousand terms, in another order.
            np.testing.assert_allclose(
                table, table[[0] * 7], atol=1e-9 * np.abs(table).max(initial=1)
            )


def test_radial_sums_are_plain_sums_of_splines(atoms):
    ((_, near),) = block_of(atoms).neighbour_lists(radial_view.CUTOFF)
    lengths = neighbor_list("d", atoms, radial_view.CUTOFF)
    knots = radial_view.STEP * np.arange(-3, radial_view.KNOTS + 4)
    expected = BSpline.design_matrix(lengths, knots, 3).toarray().sum(axis=0)[: radial_view.KNOTS]
    found = radial_view.radial_sums(np.ones((len(atoms), 1)), *near)[0, 0]
    np.testing.assert_allclose(found, expected / len(atoms), atol=1e-10)


def test_the_power_spectrum_is_a_plain_sum_over_triples(atoms):
    ((_, near),) = block_of(atoms).neighbour_lists(angles.CUTOFF)
    owners, arms = neighbor_list("iD", atoms, angles.CUTOFF)
    r = np.linalg.norm(arms, axis=1)[:, None]
    radial = (1 - (r / angles.CUTOFF) ** 2) ** 2 * np.exp(
        -0.5 * ((r - angles.CENTRES) / angles.WIDTH) ** 2
    )
    legendre = np.polynomial.legendre.legvander((arms / r) @ (arms / r).T, angles.DEGREE)
    expected = np.einsum("ja,kb,jkl,jk->abl", radial, radial, legendre, owners[:, None] == owners)
    found = angles.power_spectrum(np.ones((len(atoms), 1)), *near, angles.POWERS, angles.LEGENDRE)
    np.testing.assert_allclose(found[0], expected[np.tril_indices(4)] / len(atoms), atol=1e-9)


def test_the_pair_potential_recovers_the_spring_that_generated_the_frames():
    from ase import Atoms

    spread, rng = 0.1, np.random.default_rng(0)
    lengths = rng.normal(2.5, spread, 200)
    block = block_of(
        *(Atoms("Ar2", [(0, 0, 0), (x, 0, 0)], cell=[12] * 3, pbc=True) for x in lengths)
    )
    energies = 2 * PairPotential((18,)).fitted(block)(block)[0][:, 0]
    expected = 0.5 * ((lengths - 2.5) / spread) ** 2
    # Two hundred draws give a variance to a tenth.
    assert np.polyfit(expected, energies, 1)[0] == pytest.approx(1, abs=0.25)


def test_ninety_elements_take_no_more_features_than_five():
    def width(numbers):
        cells = [bulk("NaCl", "rocksalt", 6.5) for _ in numbers]
        for cell, number in zip(cells, numbers, strict=True):
            cell.numbers[0] = number
        block, elements = block_of(*cells), tuple({17, *numbers})
        return sum(
            view(elements)(block)[0].shape[1]
            for view in (radial_view.RadialDistribution, angles.AngularDistribution)
        )

    assert width(range(3, 93)) == width(range(3, 8))
