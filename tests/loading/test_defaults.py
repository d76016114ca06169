"""Where a file could be misread, the default is right, or an option is asked for."""

import shutil

import ase.io
import numpy as np
import pandas as pd
import pytest
from ase.build import molecule
from helpers import CASES, WATER, census, frames_of, load, named, states, told

import qm9quad
from qm9quad import InputError
from qm9quad.loading.load import load_again
from qm9quad.molecules.collection import DatasetSource
from qm9quad.runtime.resources import Resources

STRUCTURES = CASES / "structures"


def test_charges_and_spins_in_the_labels_are_the_structures():
    with pytest.raises(InputError, match=r"odd number of electrons.*acetate.*--charge.*--labels"):
        qm9quad.load(STRUCTURES / "ions.xyz")
    molecules, said = told(qm9quad.load, STRUCTURES / "ions.xyz", labels=STRUCTURES / "states.csv")
    assert (states(molecules), said) == ([(-1, 1), (1, 1), (0, 3), (-2, 1)], "")
    assert molecules.fingerprint != qm9quad.load(STRUCTURES / "ions.xyz", charge=0).fingerprint


def test_a_charge_in_the_labels_changes_the_default_spin_and_no_stated_charge():
    labels = pd.DataFrame({"charge": [1, None]}, index=["a", "b"])
    assert states(qm9quad.load(named(["a", "b"]), labels=labels)) == [(1, 2), (0, 1)]
    structures = named(["a", "b"])
    structures[0].info["charge"] = -1
    with pytest.raises(InputError, match="a: conflicting statements of the charge"):
        qm9quad.load(structures, labels=labels)


def test_sampled_smiles_keep_the_charges_of_the_labels(tmp_path):
    labels = pd.DataFrame({"charge": [1, 1]}, index=["a", "b"])
    assert states(load(tmp_path / "a.smi", "CO a\nCN b\n", labels=labels, sample=1)) == [(1, 2)]


def test_an_option_that_changes_no_structure_is_refused():
    with pytest.raises(InputError, match="leave out --charge"):
        qm9quad.load(["CCO"], charge=1)


def test_bohr_is_refused_until_the_unit_is_given():
    with pytest.raises(InputError, match=r"no atom has a bond.*--length-unit") as error:
        qm9quad.load(STRUCTURES / "unstated_bohr.xyz")
    assert "--skip-bad" not in str(error.value)
    methane = qm9quad.load(STRUCTURES / "unstated_bohr.xyz", length_unit="bohr")[0]
    assert methane.get_distance(0, 1) == pytest.approx(1.09, abs=0.01)
    assert len(qm9quad.load(STRUCTURES / "unstated_bohr.xyz", length_unit="angstrom")) > 1


def test_a_dissociation_curve_is_no_wrong_unit(tmp_path):
    text = "".join(f"2\n\nH 0 0 0\nH 0 0 {length}\n" for length in (0.7, 1.5, 3, 5))
    assert len(load(tmp_path / "a.xyz", text)) == 4


@pytest.mark.parametrize("name", ["cif_occupancy/alloy.cif", "vacancy.cif"])
def test_partial_occupancies_are_bad_records(name, tmp_path):
    with pytest.raises(InputError, match="partly occupied"):
        qm9quad.load(STRUCTURES / name)
    ase.io.write(tmp_path / "copy.extxyz", ase.io.read(STRUCTURES / name))
    for each in (name, "cif_origin2/si.cif"):
        shutil.copy(STRUCTURES / each, tmp_path)
    assert qm9quad.load(tmp_path, skip_bad=True).formulas == ["Si8"]


def test_a_united_atom_trajectory_is_refused_whole_or_cut():
    for options in ({}, {"atoms": "index 0"}):
        with pytest.raises(InputError, match="united-atom"):
            qm9quad.load(STRUCTURES / "united_atoms/md.xtc", **options)


@pytest.mark.parametrize("name", ["CH3CH2OH", "C6H6", "isobutane", "CH3COOH"])
def test_carbons_without_their_hydrogens_are_refused(name):
    atoms = molecule(name)
    to_carbon = atoms.get_all_distances()[:, atoms.numbers == 6].min(axis=1)
    with pytest.raises(InputError, match="united-atom"):
        qm9quad.load(atoms[(atoms.numbers > 1) | (to_carbon > 1.2)])


def test_molecules_that_have_no_hydrogens_are_good_input():
    names = ["CO", "CO2", "CS2", "CS", "CCl4", "C2F4", "NCCN", "C60", "CF3CN", "COF2"]
    assert told(qm9quad.load, list(map(molecule, names)))[0].ids[-1] == "frame_9"


def test_thermal_frames_are_known_and_a_scan_is_not():
    frames = qm9quad.load(STRUCTURES / "langevin_300K.xyz")
    assert frames.is_thermal and frames.sample(5).is_thermal
    assert qm9quad.load(frames_of("CH3OH", 30)).is_thermal
    scan = [molecule("H2O2") for _ in range(30)]
    for step, atoms in enumerate(scan):
        atoms.set_dihedral(2, 0, 1, 3, 6 * step)
        atoms.info["step"] = step
    assert qm9quad.load(scan).timeline is not None and not qm9quad.load(scan).is_thermal


def test_dynamics_with_constrained_bonds_is_thermal():
    rng, shake, frames = np.random.default_rng(0), np.zeros((8, 3)), []
    for _ in range(60):
        atoms, shake = molecule("C2H6"), 0.8 * shake + rng.normal(0, 0.04, (8, 3))
        atoms.positions[2:] += shake[2:]
        for hydrogen in range(2, 8):
            atoms.set_distance(hydrogen // 5, hydrogen, 1.09, fix=0)
        frames.append(atoms)
    assert qm9quad.load(frames).is_thermal


def test_an_energy_in_ev_is_not_taken_for_crests(tmp_path):
    assert load(tmp_path / "a.xyz", WATER.format("-5.07054440")).units == {"energy": "Ha"}
    assert load(tmp_path / "a.xyz", WATER.format("-14.22054440")).units == {}


def test_the_cache_follows_a_file_that_a_topology_includes(tmp_path):
    shutil.copy(STRUCTURES / "dcd_json/md.dcd", tmp_path)
    (tmp_path / "md.top").write_text('#include "w.itp"\n[ system ]\nw\n[ molecules ]\nW 1\n')
    for charge in (0, 2):
        atoms = f"1 O 1 W O 1 {charge} 16\n2 H 1 W H1 1 0 1.008\n3 H 1 W H2 1 0 1.008\n"
        (tmp_path / "w.itp").write_text(f"[ moleculetype ]\nW 2\n[ atoms ]\n{atoms}")
        assert states(qm9quad.load(tmp_path / "md.dcd"))[0] == (charge, 1)


def test_the_cache_follows_the_file_that_an_input_names(tmp_path):
    for element in ("Ne", "Ar"):
        (tmp_path / "start.xyz").write_text(f"1\n\n{element} 0 0 0\n")
        assert load(tmp_path / "a.in", "! HF\n* xyzfile 0 1 start.xyz\n").formulas == [element]


def test_a_selection_inside_the_data_sets_folder_is_no_part_of_it(tmp_path):
    (tmp_path / "water.xyz").write_text(WATER.format(""))
    census(["a", "b"], tmp_path / "study")
    assert told(qm9quad.load, tmp_path)[0].ids == ["water"]


def test_what_a_selection_stores_of_a_fault_names_no_folder():
    (fault,) = qm9quad.load(STRUCTURES / "qualifier.csv").spoiled.values()
    assert fault.startswith("qualifier.csv, line 3")


def test_a_source_converts_its_paths_and_keeps_its_slice():
    stored = {"dataset": "/a/qm9@1::2", "labels": "/a/b.csv", "topology": "/a/c.pdb"}
    moved = DatasetSource.of(stored).with_paths(lambda path: path.removeprefix("/a/")).arguments()
    assert [moved[key] for key in stored] == ["./qm9@1::2", "b.csv", "c.pdb"]
    assert DatasetSource("qm9").with_paths(str.upper).dataset == "qm9"


def test_an_earlier_study_is_read_as_it_was():
    source = DatasetSource.of({"dataset": str(STRUCTURES / "united_atoms/md.xtc")})
    np.testing.assert_array_equal(load_again(source, Resources.of(), "")[0].numbers, [6] * 4)
