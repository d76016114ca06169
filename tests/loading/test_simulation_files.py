"""Files of simulations whose elements, charges, cells or units are easily misread."""

import bz2
import json
import shutil
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pytest
from ase.units import Bohr
from helpers import CASES, SAVED_FORMS, WATER, assert_same, load, told

import qm9quad
from qm9quad import InputError

STRUCTURES = CASES / "structures"


def cubic(side):
    return [side] * 3 + [90] * 3


@pytest.mark.parametrize(
    ("name", "count", "formula", "charge", "cell", "warning"),
    [
        ("xtc_gro_nacl/md.xtc", 3, "ClH2NaO", 0, cubic(7), ""),
        ("xtc_gro_nacl", 3, "ClH2NaO", 0, cubic(7), ""),
        ("xtc_pdb_nacl/md.xtc", 3, "ClH2NaO", 0, cubic(7), ""),
        ("gro_alone/salt.gro", 1, "ClH2NaO", 0, cubic(7), ""),
        ("psf_charge/md.dcd", 3, "H2MgO", 2, None, ""),
        ("cp2k_charge/w-pos-1.xyz", 2, "H3O", 1, cubic(3.1), ""),
        ("ipi_cell/sim.pos_0.xyz", 2, "H2O", 0, cubic(3.1), ""),
        ("cp2k_multiple_cell/w-pos-1.xyz", 2, "Ar2", 0, [8, 4, 4, 90, 90, 90], ""),
        ("cp2k_restart/w-pos-1.xyz", 5, "H2O", 0, cubic(3.1), "restart"),
        ("cp2k_folder", 2, "H2O", 0, cubic(3.1), ""),
        ("lammps_units/md.dump", 2, "ClNa", 0, cubic(10.66 * Bohr), ""),
        ("lammps_general/md.dump", 2, "ClNa", 0, [2.82 * 2**0.5] * 3 + [60] * 3, ""),
        ("lammps_typelabel/md.dump", 2, "ClNa", 0, cubic(5.64), ""),
        ("lammps_typelabel/types.dump", 2, "ClNa", 0, cubic(5.64), ""),
        ("lammps_mass/md.dump", 2, "ClNa", 0, cubic(5.64), ""),
        ("lammps_data/nacl.data", 1, "ClNa", 0, cubic(5.64), ""),
        ("pymatgen_json/nacl.json", 1, "ClNa", 0, cubic(5.64), ""),
        ("deepmd/system", 2, "ClNa", 0, cubic(5.64), ""),
        ("xdatcar_title/XDATCAR", 2, "ClNa", 0, cubic(5.64), ""),
        ("cif_origin2/si.cif", 1, "Si8", 0, cubic(5.431), ""),
        ("cif_false_warning/mono.cif", 1, "Cl2Na2", 0, [5, 5, 5, 90, 98, 90], ""),
        ("nc_warning/md.nc", 3, "H2O", 0, cubic(5), ""),
        ("extxyz_isolated/train.xyz", 2, "H2O", 0, cubic(3.1), "reference atom"),
        ("extxyz_isolated/boxed.xyz", 2, "H2O", 0, cubic(3.1), "reference atom"),
        ("plain_and_compressed.zip", 3, "C2H6O", 0, None, ""),
        ("cp2k_qmmm/w-pos-1.xyz", 3, "H2O", 0, cubic(30), ""),
        ("cpptraj_box/md.xyz", 2, "H2O", 0, cubic(3.1), ""),
        ("xdatcar_fused/XDATCAR", 2, "ClNa", 0, cubic(5.64), ""),
        ("aqme_real_charge/mol_rdkit.sdf", 2, "C4H8O2", 2, None, ""),
        ("xyz_as_txt/samples", 4, "C2H6O", 0, None, ""),
        ("goat_folder/goat", 8, "C4H8O2", 0, None, ""),
        ("gro_frames/md.gro", 2, "H2O", 0, cubic(5), ""),
        ("tip4p_alone/water.gro", 1, "H2O", 0, cubic(5), ""),
        ("tip4p_alone/water.pdb", 1, "H2O", 0, cubic(5), ""),
        ("wigner/initconds", 2, "H2O", 0, None, ""),
        ("wigner/final_output", 2, "H2O", 0, None, ""),
    ],
)
def test_cases(name, count, formula, charge, cell, warning):
    with warnings.catch_warnings(record=True, action="always") as caught:
        molecules = qm9quad.load(STRUCTURES / name)
    first = molecules[0]
    assert (len(molecules), molecules.formulas[0], first.info["charge"]) == (count, formula, charge)
    assert first.pbc.all() == (cell is not None)
    if cell is not None:
        np.testing.assert_allclose(first.cell.cellpar(), cell, atol=1e-4)  # single precision
    assert {each.category for each in caught} <= {qm9quad.QuadratureWarning}
    assert warning in "\n".join(str(each.message) for each in caught)


def test_a_restart_keeps_the_later_frames_with_their_cells():
    molecules = qm9quad.load(STRUCTURES / "cp2k_restart/w-pos-1.xyz")
    assert molecules.labels["energy"].mean() == pytest.approx(-17.2)
    assert [atoms.cell[0, 0] for atoms in molecules] == [3.1, 3.11, 3.22, 3.23, 3.24]


def test_charmms_cell_keeps_its_orientation():
    cell = qm9quad.load(STRUCTURES / "dcd_charmm_triclinic/md.dcd")[0].cell
    expected = [7.3485, 6.9642, 7.7136, 69.29, 101.71, 60.11]
    np.testing.assert_allclose(cell.cellpar(), expected, atol=0.005)
    np.testing.assert_array_equal(cell, cell.T)


@pytest.mark.parametrize("name", ["initconds", "final_output"])
def test_initial_conditions_are_in_bohr_and_lack_the_equilibrium(name):
    lengths = [atoms.get_distance(0, 1) for atoms in qm9quad.load(STRUCTURES / "wigner" / name)]
    assert lengths == pytest.approx([1.84 * Bohr, 1.87 * Bohr])


@pytest.mark.parametrize(
    "name",
    [
        "gro_frames/md.gro",
        "lammps_data/nacl.data",
        "lammps_units/md.dump",
        "wigner/initconds",
        "pymatgen_json/nacl.json",
        "tip4p_alone/water.pdb",
    ],
)
def test_text_formats_however_they_were_saved(name, tmp_path):
    clean = STRUCTURES / name
    for form in map(SAVED_FORMS.get, ("UTF-16", "CRLF", "blank lines at the end")):
        assert_same(load(tmp_path / clean.name, form(clean.read_text())), qm9quad.load(clean))


def test_lammps_default_element_and_unclear_masses_need_types(tmp_path):
    path = STRUCTURES / "lammps_default_C/md.dump"
    with pytest.raises(InputError, match="--types"):
        qm9quad.load(path)
    assert qm9quad.load(path, types="Na,Cl").formulas == ["ClNa"] * 2
    data = (STRUCTURES / "lammps_data/nacl.data").read_text()
    with pytest.raises(InputError, match=r"mass 14\.027.*--types"):  # CH2, and not nitrogen
        load(tmp_path / "a.data", data.replace("22.9898", "14.027"))


def test_a_data_file_is_a_dumps_topology(tmp_path):
    data = (STRUCTURES / "lammps_data/nacl.data").read_text().split("Atoms")[0]
    (tmp_path / "a.data").write_text(data + "Atoms\n\n2 2 0.0 2.82 0 0\n1 1 1.0 0 0 0\n")
    atoms = qm9quad.load(STRUCTURES / "lammps_default_C/md.dump", topology=tmp_path / "a.data")[0]
    assert (str(atoms.symbols), atoms.info["charge"]) == ("NaCl", 1)


def test_ipi_states_two_units_and_writes_forces_in_the_same_layout(tmp_path):
    header = "# CELL{H}: 10 2 0 0 10 0 0 0 10 positions{angstrom} cell{atomic_unit}"
    atoms = load(tmp_path / "a.xyz", WATER.format(header))[0]
    np.testing.assert_allclose(atoms.cell[1], np.array([2, 10, 0]) * Bohr)
    assert atoms.positions[1, 1] == 0.7572
    unstated = load(tmp_path / "c.xyz", WATER.format(header.split(" cell")[0]))
    assert unstated[0].cell[0, 0] == pytest.approx(10 * Bohr)
    with pytest.raises(InputError, match="holds i-PI's forces"):
        load(tmp_path / "b.xyz", WATER.format(header.replace("positions", "forces")))


def psf(*atoms):
    lines = [
        f"{at:8} SYS  {residue}    {resname:4} {name:4} X    {charge:10.6f} {mass:13.4f}    0"
        for at, (residue, resname, name, charge, mass) in enumerate(atoms, start=1)
    ]
    return f"PSF\n\n       1 !NTITLE\n REMARKS\n\n{len(atoms):8} !NATOM\n" + "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("name", "mass", "formula"),
    [("CA", 40.08, "CaH2O"), ("CA", 12.011, "CH2O"), ("SOD", 22.99, "H2NaO"), ("LP", 0, "H2O")],
)
def test_masses_decide_even_when_repartitioned(name, mass, formula, tmp_path):
    water = [
        (1, "TIP3", "OH2", 0, 11.967),
        (1, "TIP3", "H1", 0, 3.024),
        (1, "TIP3", "H2", 0, 3.024),
    ]
    (tmp_path / "a.psf").write_text(psf(*water, (2, "ION", name, 0, mass)))
    molecules = qm9quad.load(STRUCTURES / "psf_charge/md.dcd", topology=tmp_path / "a.psf")
    assert molecules.formulas[0] == formula


def test_a_coarse_grained_model_and_another_systems_topology_are_refused(tmp_path):
    (tmp_path / "a.psf").write_text(psf(*[(1, "DPPC", "NC3", 0, 72)] * 4))
    with pytest.raises(InputError, match=r"'NC3' of mass 72.*coarse-grained"):
        qm9quad.load(STRUCTURES / "psf_charge/md.dcd", topology=tmp_path / "a.psf")
    with pytest.raises(InputError, match="it has 4 atoms, and the trajectory 3"):
        qm9quad.load(STRUCTURES / "dcd_json/md.dcd", topology=tmp_path / "a.psf")


def test_a_bond_across_the_wall_makes_ca_a_carbon(tmp_path):
    atoms = [("CA", 0.02), ("CB", 0.87), ("CA", 0.45)]
    lines = [f"    1LIG  {name:>5}    1{x:8.3f}   0.100   0.100" for name, x in atoms]
    molecules = load(tmp_path / "a.gro", "\n".join(["title", "3", *lines, "1 1 1"]), multiplicity=1)
    assert str(molecules[0].symbols) == "C2Ca"


COUNTS = [(3, 0), (0, 1), (0, 0), (0, 0)]
"""The first two numbers on each line of pointers: three atoms and one residue."""
PRMTOP = {
    "TITLE": ("20a4", "water"),
    "POINTERS": ("10I8", "\n".join(f"{a:8}{b:8}" + f"{0:8}" * 8 for a, b in COUNTS)),
    "ATOM_NAME": ("20a4", "O   H1  H2  "),
    "CHARGE": ("5E16.8", "".join(f"{18.2223 * each:16.8E}" for each in (0, 0.5, 0.5))),
    "MASS": ("5E16.8", "".join(f"{each:16.8E}" for each in (16, 1.008, 1.008))),
    "RESIDUE_LABEL": ("20a4", "WAT "),
    "RESIDUE_POINTER": ("10I8", f"{1:8}"),
} | {
    f"{term}_{kind}_HYDROGEN": ("10I8", "")
    for term in ("BONDS", "ANGLES", "DIHEDRALS")
    for kind in ("INC", "WITHOUT")
}


@pytest.mark.parametrize("name", ["md.top", "md.parm7.bz2"])
def test_ambers_other_names(name, tmp_path):
    text = "%VERSION  VERSION_STAMP = V0001.000\n" + "".join(
        f"%FLAG {flag}\n%FORMAT({layout})\n{values}\n" for flag, (layout, values) in PRMTOP.items()
    )
    (tmp_path / name).write_bytes((bz2.compress if "bz2" in name else bytes)(text.encode()))
    molecules = qm9quad.load(shutil.copy(STRUCTURES / "nc_warning/md.nc", tmp_path / "md.netcdf"))
    assert (molecules.formulas, molecules[0].info["charge"]) == (["H2O"] * 3, 1)


def test_a_compressed_copy_that_differs_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.xyz", WATER.format("one"))
        archive.writestr("a.xyz.bz2", bz2.compress(WATER.format("two").encode()))
    with pytest.raises(InputError, match="compressed copy differ"):
        qm9quad.load(tmp_path / "a.zip")


def test_crests_degeneracies_are_labels():
    folder = STRUCTURES / "crest_degen"
    molecules = qm9quad.load(folder / "crest_conformers.xyz", labels=folder / "cre_members")
    selection = qm9quad.select(molecules, 2, temperature=298.15, recipe="paper")
    weights = selection.weights[np.argsort(selection.indices)]
    assert weights == pytest.approx([0.325, 0.675], abs=1e-3)


def test_labels_of_frames_outside_a_slice_are_no_unknown_ids(tmp_path):
    (tmp_path / "a.xyz").write_text("".join(WATER.format(f"id=w{at}") for at in range(3)))
    (tmp_path / "a.csv").write_text("id,x\nw0,1\nw1,2\nw2,4\n")
    molecules, said = told(qm9quad.load, f"{tmp_path}/a.xyz@1:", labels=tmp_path / "a.csv")
    assert (list(molecules.labels["x"]), said) == ([2, 4], "")


def test_json_output_holds_no_line_of_a_library():
    command = [sys.executable, "-m", "qm9quad", "inspect", STRUCTURES / "dcd_json/md.dcd", "--json"]
    facts = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (facts["count"], facts["frames"]["runs"]) == (3, 1)


def test_lammps_dcd_files_count_steps():
    folder = STRUCTURES / "lammps_dcd"
    assert qm9quad.load(folder / "w.dcd", topology=folder / "w.xyz").timeline.time_unit == "steps"


def test_labels_beside_an_sdf_may_be_in_its_order_and_pandas_json_keeps_its_columns():
    molecules = qm9quad.load(STRUCTURES / "sdf_csv_without_ids/set.sdf")
    assert list(molecules.labels["atomization_energy"]) == [-1.5, -2.5, -3.5, -4.5]
    assert qm9quad.load(STRUCTURES / "split_json_labels/set.json").labels["gap pbe"].mean() == 2
