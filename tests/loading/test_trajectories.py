import ase.io
import numpy as np
import pytest
from ase.build import bulk
from helpers import SAVED_FORMS, WATER, load, told

import qm9quad
from qm9quad import InputError

FRAMES = [bulk("MgO", "rocksalt", 4.2 + 0.01 * step) for step in range(6)]
for seed, frame in enumerate(FRAMES):
    frame.rattle(0.05, seed=seed)

DUMP = """ITEM: TIMESTEP
{}
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS pp pp ff
0 4
0 5
0 20
ITEM: ATOMS id type xs ys zs
2 1 0.5 0.5 0.5
1 2 0 0 0.5
"""


def assert_frames(molecules, frames=FRAMES, tolerance=1e-7):
    for found, atoms in zip(molecules, frames, strict=True):
        assert (list(found.numbers), list(found.pbc)) == (list(atoms.numbers), list(atoms.pbc))
        np.testing.assert_allclose(found.cell.cellpar(), atoms.cell.cellpar(), atol=10 * tolerance)
        np.testing.assert_allclose(
            found.get_all_distances(True), atoms.get_all_distances(True), atol=tolerance
        )


@pytest.mark.parametrize("name", ["a.extxyz", "a.traj", "a.db"])
def test_ases_formats_and_slices(name, tmp_path):
    ase.io.write(tmp_path / name, FRAMES)
    assert_frames(qm9quad.load(tmp_path / name))
    some = qm9quad.load(f"{tmp_path / name}@1::2")
    assert some.ids == qm9quad.load(tmp_path / name).ids[1::2]
    assert_frames(some, FRAMES[1::2])
    with pytest.raises(InputError, match="leaves none of the 6"):
        qm9quad.load(f"{tmp_path / name}@9:")


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_xdatcar_with_a_changing_cell(form, tmp_path):
    text = ""
    for frame in FRAMES:
        ase.io.write(tmp_path / "one", [frame], "vasp-xdatcar")
        text += (tmp_path / "one").read_text()
    assert_frames(load(tmp_path / "XDATCAR", SAVED_FORMS[form](text)))


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_lammps_dump_needs_its_types(form, tmp_path):
    content, path = SAVED_FORMS[form](DUMP.format(0) + DUMP.format(50)), tmp_path / "dump.md"
    with pytest.raises(InputError, match=r"line 9: .*--types O,H"):
        load(path, content)
    with pytest.raises(InputError, match="has the type 2"):
        load(path, content, types="Mg")
    atoms = load(path, content, types="Mg,O")[1]
    assert (atoms.info["id"], str(atoms.symbols), list(atoms.pbc)) == ("frame_1", "OMg", [1, 1, 0])
    np.testing.assert_allclose(atoms.positions, [(0, 0, 10), (2, 2.5, 10)])


def test_cp2ks_cell_comes_from_the_files_beside_it(tmp_path):
    path = tmp_path / "run-pos-1.xyz"
    text = "".join(WATER.format(f" i = {step}, time = 0.5, E = -17.1") for step in (0, 5))
    molecules, warnings = told(load, path, text)
    assert not molecules.is_periodic
    assert ".cell file" in warnings
    (tmp_path / "md.inp").write_text("PROJECT run\n&CELL\n ABC [nm] 0.3 0.4 0.5 ! box\n&END CELL\n")
    assert qm9quad.load(path)[1].cell.lengths() == pytest.approx([3, 4, 5])
    (tmp_path / "run-1.cell").write_text(
        "# Step\n0 0 3 0 0 0 3 0 0 0 3 27\n5 2 4 0 0 0 3 0 0 0 3 36\n"
    )
    molecules = qm9quad.load(path)
    assert [atoms.get_volume() for atoms in molecules] == pytest.approx([27, 36])
    assert (molecules.units, molecules.labels["energy"][0]) == ({"energy": "Ha"}, -17.1)


@pytest.mark.parametrize("suffix", [".dcd", ".xtc"])
def test_binary_trajectories_with_a_topology(suffix, tmp_path):
    import mdtraj

    frames = [frame.copy() for frame in FRAMES]
    for frame in frames:
        frame.set_cell(frame.cell.standard_form()[0], scale_atoms=True)
    ase.io.write(tmp_path / "top.pdb", frames[0])
    boxes = np.array([frame.cell.cellpar() for frame in frames])
    positions, topology = (
        [each.positions / 10 for each in frames],
        mdtraj.load_topology(tmp_path / "top.pdb"),
    )
    mdtraj.Trajectory(positions, topology, None, boxes[:, :3] / 10, boxes[:, 3:]).save(
        path := tmp_path / f"md{suffix}"
    )
    with pytest.raises(InputError, match="--topology"):
        qm9quad.load(path)
    # XTC keeps hundredths of an angstrom.
    assert_frames(qm9quad.load(path, topology=tmp_path / "top.pdb"), frames, 0.02)


def test_unsound_periodic_sets(tmp_path):
    twice = FRAMES[0] + FRAMES[0][:1]
    twice.positions[-1] += twice.cell[0]
    with pytest.raises(InputError, match="atoms 1 and 3 overlap"):
        qm9quad.load([twice])
    with pytest.raises(InputError, match="flat or tiny"):
        load(tmp_path / "a.xyz", WATER.format('Lattice="9 0 0 9 0 0 0 0 9"'))
    assert (
        "--ignore-cell"
        in told(load, tmp_path / "b.xyz", WATER.format('Lattice="9 0 0 0 9 0 0 0 9"'))[1]
    )
    metal, warnings = told(qm9quad.load, [bulk("Al")])
    assert (metal[0].info["multiplicity"], warnings) == (1, "")
