"""`atoms` and `shell`, against a search over all periodic images with ASE."""

import itertools

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk, molecule
from helpers import CASES, states, write_trajectory

import qm9quad
from qm9quad import InputError

CELLS = {
    "cubic": np.diag([14.0, 14, 14]),
    "dodecahedron": np.array([[16.0, 0, 0], [0, 16, 0], [8, 8, 11.31]]),
}


def solution(seed, cell=CELLS["cubic"], solutes=("CH3OH",)):
    """The solutes and then waters on a grid of 27 points: whole molecules, and the wrapped box."""
    rng = np.random.default_rng(seed)
    points = (np.array(list(itertools.product(range(3), repeat=3))) / 3 + rng.random(3)) @ cell
    parts = []
    for name, point in zip([*solutes, *["H2O"] * 27], points, strict=False):
        part = name.copy() if isinstance(name, Atoms) else molecule(name)
        part.euler_rotate(*rng.uniform(0, 180, 3))
        part.translate(point + rng.uniform(-0.3, 0.3, 3))
        parts.append(part)
    box = sum(parts, Atoms(cell=cell, pbc=True))
    box.wrap()
    return parts, box


def expected_cluster(parts, cell, size):
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ cell
    found = []
    for part in parts[1:]:
        arms = part.positions[None, :, None] + shifts[:, None, None] - parts[0].positions
        distances = np.linalg.norm(arms, axis=3).min(axis=(1, 2))
        image = Atoms(part.numbers, part.positions + shifts[distances.argmin()])
        found.append((distances.min(), image))
    return sum((image for _, image in sorted(found, key=lambda pair: pair[0])[:size]), parts[0])


def assert_clusters(molecules, frames, cell, size, tolerance):
    assert not molecules.is_periodic
    for found, (parts, _) in zip(molecules, frames, strict=True):
        expected = expected_cluster(parts, cell, size)
        assert list(found.numbers) == list(expected.numbers)
        np.testing.assert_allclose(
            found.get_all_distances(), expected.get_all_distances(), atol=tolerance
        )


@pytest.mark.parametrize("size", [0, 5, 26])
@pytest.mark.parametrize("shape", CELLS)
def test_from_bonds_alone(shape, size, tmp_path):
    frames = [solution(seed, CELLS[shape]) for seed in range(4)]
    ase.io.write(tmp_path / "md.extxyz", [box for _, box in frames])
    molecules = qm9quad.load(tmp_path / "md.extxyz", atoms="index 2", shell=size)
    assert_clusters(molecules, frames, CELLS[shape], size, 1e-6)  # the file has eight decimals
    assert list(molecules.solute_sizes) == [6] * 4
    assert molecules.timeline is not None


def write_gro(path, parts, box):
    lines = []
    positions = iter(box.positions / 10)
    for number, part in enumerate(parts, start=1):
        residue = "SOL" if len(part) == 3 else "LIG"
        for symbol in part.symbols:
            x, y, z = next(positions)
            lines.append(f"{number:5}{residue:5}{symbol:>5}{len(lines):5}{x:8.3f}{y:8.3f}{z:8.3f}")
    path.write_text("\n".join(["title", str(len(lines)), *lines, "1.4 1.4 1.4"]))


def test_with_a_topology_and_extending(tmp_path):
    frames = [solution(seed) for seed in range(12)]
    write_gro(tmp_path / "md.gro", *frames[0])
    write_trajectory(tmp_path / "md.trr", [box for _, box in frames])
    options = {"atoms": "resname LIG", "shell": 4}
    molecules = qm9quad.load(tmp_path / "md.trr", **options)
    assert_clusters(molecules, frames, CELLS["cubic"], 4, 1e-4)  # single precision
    qm9quad.select(tmp_path / "md.trr", 8, recipe="paper", **options).save(tmp_path / "out")
    extended = qm9quad.Selection.load(tmp_path / "out").extend(2)
    assert extended.molecules.formulas == ["CH12O5"] * 10


ACETATE = molecule("CH3COOH")[[0, 1, 2, 4, 5, 6, 7]]


@pytest.mark.parametrize(
    ("solutes", "shell", "options", "stated", "charge"),
    [
        (["CH3OH"], 26, {}, None, 0),
        ([Atoms("Na")], 4, {}, None, 1),
        (["CH3OH", Atoms("Cl"), Atoms("Mg")], 26, {"charge": 0}, None, 1),
        ([ACETATE, Atoms("Na")], 0, {}, None, -1),  # The box is neutral.
        ([ACETATE], 3, {}, -1, -1),
        ([ACETATE, Atoms("Na")], 26, {"charge": -1}, None, 0),
        (["H2O", Atoms("Na")], 0, {}, 1, 0),
    ],
)
def test_the_charge_is_that_of_the_molecules_kept(solutes, shell, options, stated, charge):
    box = solution(0, solutes=solutes)[1]
    box.info = {"energy": -5.0, "weight": 2.0} | ({} if stated is None else {"charge": stated})
    molecules = qm9quad.load([box], atoms="index 0", shell=shell, **options)
    assert states(molecules) == [(charge, 1)]
    assert set(molecules.labels) == {"system_energy", "weight"}


@pytest.mark.parametrize(("shell", "formula", "charge"), [(0, "H2O", 0), (1, "H2MgO", 2)])
def test_a_topologys_partial_charges(shell, formula, charge):
    path = CASES / "structures/psf_charge/md.dcd"
    molecules = qm9quad.load(path, atoms="name OH2", shell=shell)
    assert (molecules.formulas, states(molecules)) == ([formula] * 3, [(charge, 1)] * 3)


def test_a_hopping_proton_stays_with_the_nearer_oxygen():
    def dimer(x):
        places = [(0, 0, 0), (-0.4, 0.9, 0), (-0.4, -0.9, 0), (x, 0, 0), (2.45, 0, 0)]
        return Atoms("OHHHOHH", [*places, (2.85, 0, 0.9), (2.85, 0, -0.9)])

    molecules = qm9quad.load([dimer(1.2), dimer(1.25)], atoms="index 0")
    assert (molecules.formulas, states(molecules)) == (["H3O", "H2O"], [(1, 1), (0, 1)])

    assert qm9quad.load([dimer(1.2), dimer(1.25)], atoms="resname H3O").formulas == ["H3O"] * 2


def test_a_box_over_the_limit_is_answered_with_the_option(tmp_path):
    box = solution(0)[1] * (7, 7, 5)
    ase.io.write(tmp_path / "big.extxyz", box)
    with pytest.raises(InputError, match=r"20,580 atoms.*--atoms") as error:
        qm9quad.load(tmp_path / "big.extxyz")
    assert "--skip-bad" not in str(error.value)
    assert qm9quad.load(tmp_path / "big.extxyz", atoms="index 0", shell=2).formulas == ["CH8O3"]
    with pytest.raises(InputError, match="over 2,000 atoms"):
        qm9quad.load(tmp_path / "big.extxyz", atoms="element O")


@pytest.mark.parametrize(
    ("dataset", "options", "cause"),
    [
        ([solution(0)[1]], {"atoms": "resname LIG"}, "matches no atom.*CH4O, H2O"),
        ([solution(0)[1]], {"atoms": "resnam LIG"}, "no selection"),
        ([solution(0)[1]], {"atoms": "index 0", "shell": 27}, "only 26 other"),
        ([solution(0)[1]], {"shell": 3}, "needs a solute"),
        ([bulk("Si")], {"atoms": "index 0"}, "its own periodic image"),
        ([bulk("Cu")], {"atoms": "index 0"}, "its own periodic image"),
        (["CCO"], {"atoms": "index 0"}, "frames of a simulation"),
        ("qm9-sample", {"atoms": "index 0"}, "has been read already"),
    ],
)
def test_refusals(dataset, options, cause):
    with pytest.raises(InputError, match=cause):
        qm9quad.load(dataset, **options)


@pytest.mark.parametrize("solute", ["index 0", "index 2"])
def test_a_stated_charge_makes_a_radical_of_an_ion(solute):
    box = solution(0, solutes=["OH"])[1]
    box.info = {"charge": 0, "multiplicity": 2}
    assert states(qm9quad.load([box], atoms=solute, shell=26)) == [(0, 2)]
    box.info = {"charge": 1, "multiplicity": 1}
    with pytest.raises(InputError, match=r"states the charge 1.*--charge"):
        qm9quad.load([box], atoms=solute)


def test_a_wrapped_box_without_its_cell_is_refused():
    box = solution(0)[1]
    box.translate(-box.positions[6] + 0.01)
    box.wrap()
    box.pbc = False
    with pytest.raises(InputError, match="cut by the walls"):
        qm9quad.load([box], atoms="index 0", shell=3)
