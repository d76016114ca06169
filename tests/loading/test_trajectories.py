import gzip
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from ase.build import bulk
from helpers import CASES, SAVED_FORMS, WATER, frames_of, load, told, write_trajectory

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
    with pytest.raises(InputError, match=r"\.cell file.*--ignore-cell"):
        load(path, text)
    assert not qm9quad.load(path, ignore_cell=True).is_periodic
    (tmp_path / "md.inp").write_text("PROJECT run\n&CELL\n ABC [nm] 0.3 0.4 0.5 ! box\n&END CELL\n")
    assert qm9quad.load(path)[1].cell.lengths() == pytest.approx([3, 4, 5])
    (tmp_path / "run-1.cell").write_text(
        "# Step\n0 0 3 0 0 0 3 0 0 0 3 27\n5 2 4 0 0 0 3 0 0 0 3 36\n"
    )
    molecules = qm9quad.load(path)
    assert [atoms.get_volume() for atoms in molecules] == pytest.approx([27, 36])
    assert (molecules.units, molecules.labels["energy"][0]) == ({"energy": "Ha"}, -17.1)


@pytest.mark.parametrize("suffix", [".dcd", ".xtc", ".trr", ".netcdf", ".xtc.gz"])
def test_binary_trajectories_with_a_topology(suffix, tmp_path):
    frames = [frame.copy() for frame in FRAMES]
    for frame in frames:
        frame.set_cell(frame.cell.standard_form()[0], scale_atoms=True)
    ase.io.write(tmp_path / "top.pdb", frames[0])
    path = tmp_path / f"md{suffix}"
    write_trajectory(path.with_suffix("") if suffix.endswith("gz") else path, frames)
    if suffix.endswith("gz"):
        path.write_bytes(gzip.compress(path.with_suffix("").read_bytes()))
    before = sorted(tmp_path.iterdir())
    with pytest.raises(InputError, match="--topology"):
        qm9quad.load(path)
    # XTC keeps hundredths of an angstrom.
    assert_frames(qm9quad.load(path, topology=tmp_path / "top.pdb"), frames, 0.02)
    assert sorted(tmp_path.iterdir()) == before


def test_a_trajectory_that_was_cut_off_loses_only_its_last_frame(tmp_path):
    ase.io.write(tmp_path / "md.pdb", (frames := frames_of("C2H6", 5))[0])
    write_trajectory(path := tmp_path / "md.trr", frames)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"frame 5: it is cut short"):
        qm9quad.load(path)
    assert len(qm9quad.load(path, skip_bad=True)) == 4


def test_a_folder_from_the_earlier_reader_extends_and_keeps_its_coordinates(tmp_path):
    ase.io.write(tmp_path / "md.pdb", (frames := frames_of("CH3OH", 30))[0])
    write_trajectory(tmp_path / "md.dcd", frames)
    today = qm9quad.load(tmp_path / "md.dcd")
    # That reader converted to nanometres in single precision.
    rounded = 10.0 * (0.1 * today.structures.positions).astype(np.float32).astype(float)
    structures = replace(today.structures, positions=rounded)
    earlier = replace(today, structures=structures, known_fingerprint=None, timeline=None)
    first = qm9quad.select(earlier, 8, recipe="paper")
    first.save(tmp_path / "out")
    for size in (9, 10):
        extended = qm9quad.Selection.load(tmp_path / "out").extend(1)
        extended.save(tmp_path / "out", overwrite=True)
        assert len(extended) == size
        assert extended.molecules[:8].fingerprint == first.molecules.fingerprint
    write_trajectory(tmp_path / "md.dcd", frames[::-1])
    with pytest.raises(InputError, match="now read as other molecules"):
        extended.extend(1, dataset=tmp_path / "md.dcd")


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


def test_a_slice_applies_to_each_run():
    frames = qm9quad.load(f"{CASES}/structures/replicas@60:")
    assert [frames.timeline.frames[rows][0] for rows in frames.timeline.series()] == [60] * 4
    assert np.mean([atoms.get_distance(0, 1) for atoms in frames]) == pytest.approx(0.958, abs=5e-5)


def test_a_biased_run_is_weighted_by_plumeds_bias(cli):
    folder = CASES / "structures/metadynamics"
    _, torsions, _, bias = np.loadtxt(folder / "COLVAR").T
    values = 3 * abs(np.cos(torsions / 2))
    exact = np.average(values, weights=np.exp(bias / (0.00831446 * 298.15)))
    assert exact == pytest.approx(1.284, abs=5e-4)
    options = folder / "metad.xyz", "--labels", folder / "COLVAR", "--bias", "metad.rbias"
    assert "--temperature" in cli.error("select", *options, "-o", "s")
    cli("select", *options, "--temperature", 298.15, "-n", 48, "-o", "s")
    selection = qm9quad.Selection.load("s").extend(16)
    # The values vary by 1, and the plain mean of the frames is 0.6 away.
    assert selection.weights @ values[selection.indices] == pytest.approx(exact, abs=0.03)


def test_a_restarted_colvar_file_gives_each_frame_its_last_row(tmp_path):
    header = "#! FIELDS time opes.bias\n"
    (tmp_path / "COLVAR").write_text(f"{header} 0.0 1\n 0.5 9\n 1.0 9\n{header} 1.0 2\n 1.5")
    text = WATER.format("time=0") + WATER.format("time=1")
    frames = load(tmp_path / "a.xyz", text, labels=tmp_path / "COLVAR")
    assert (list(frames.labels["opes.bias"]), frames.units) == ([1, 2], {"opes.bias": "kJ/mol"})
