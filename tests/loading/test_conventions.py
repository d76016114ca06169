"""What programs' files state besides atoms, and the options that serve where they do not."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from helpers import CASES, WATER, frames_of, load, states, told

import qm9quad
from qm9quad import InputError
from qm9quad.molecules.structures import Texts

OH = "O 0 0 0\nH 0 0 0.97\n"
DECKS = {
    "cartesian.gjf": f"%chk=a\n#P HF/STO-3G\n opt\n\ntitle\n\n-1,1\n{OH}\n",
    "frozen.com": "# HF/STO-3G\n\n1\n\n-1 1\nO(Fragment=1),0,0.,0.,0.\n1,-1,0.,0.,0.97\n\n",
    "zmatrix.gjf": "# HF/STO-3G\n\nt\n\n-1 1\nO1\nH2 O1 r\n\nr=0.97\n\n",
    "bohr.gjf": "# HF/STO-3G units=bohr\n\nt\n\n-1 1\nO 0. 0. 0.\nH 0. 0. 1.833034\n\n",
    "linked.gjf": f"# HF/STO-3G\n\nt\n\n-1 1\n{OH}\n--Link1--\n# MP2/STO-3G geom=allcheck\n\n",
    "orca.inp": f"! HF # a remark\n*xyz -1 1\n{OH}*\n",
    "orca_bohr.inp": "! HF Bohrs\n* xyz -1 1\nO 0 0 0\nH 0 0 1.833034\n*\n",
    "orca_internal.inp": "! HF\n* int -1 1\nO 0 0 0 0 0 0\nH 1 0 0 0.97 0 0\n*\n",
    "qchem.in": f"$molecule\n-1 1\n{OH}$end\n@@@\n$molecule\nread\n$end\n",
    "psi4.dat": f"molecule oh {{\n-1 1\n{OH}symmetry c1\n}}\nenergy('scf')\n",
    "nwchem.nw": f"charge -1\ngeometry units angstrom\n{OH}end\ntask scf\n",
    "coord": "$coord\n0 0 0 o\n0 0 1.833034 h\n$eht charge=-1 unpaired=0\n$end\n",
    "named.xyz": f"2\ncharge: -1\n{OH}",
    "partial.mol2": "@<TRIPOS>MOLECULE\noh\n2 1\nSMALL\nUSER\n@<TRIPOS>ATOM\n"
    "1 O1 0 0 0 oh 1 OH -1.2\n2 HO 0 0 0.97 ho 1 OH 0.2\n",
}


@pytest.mark.parametrize("name", DECKS)
def test_hydroxide_is_the_same_in_every_program(tmp_path, name):
    molecules = load(tmp_path / name, DECKS[name])
    assert (molecules.formulas, states(molecules)) == (["HO"], [(-1, 1)])
    assert molecules[0].get_distance(0, 1) == pytest.approx(0.97, abs=1e-6)


def test_an_orca_input_takes_its_atoms_from_the_file_that_it_names(tmp_path):
    (tmp_path / "start.xyz").write_text(f"2\n\n{OH}")
    assert states(load(tmp_path / "a.inp", "! HF\n* xyzfile -1 1 start.xyz\n")) == [(-1, 1)]
    assert states(qm9quad.load(tmp_path)) == [(-1, 1)]
    (tmp_path / "start.xyz").write_text("1\n\nF 0 0 0\n")
    assert qm9quad.load(tmp_path / "a.inp").formulas == ["F"]


def test_tinker_frames_are_read(tmp_path):
    frame = "3 water\n1 O 0.0 0.0 0.0 1 2 3\n2 HW 0.96 0.0 0.0 2 1\n3 HW -0.24 0.93 0.0 2 1\n"
    assert load(tmp_path / "a.xyz", frame * 2).formulas == ["H2O", "H2O"]


@pytest.mark.parametrize(
    ("comment", "value", "unit"),
    [
        ("-76.3219 converged=true", -76.3219, "Ha"),
        (" i =       10, time =        5.000, E =       -17.1634", -17.1634, "Ha"),
        ("Energy (kcal/mol): 1.25", 1.25, "kcal/mol"),
        ("E = -2080.1 eV", -2080.1, "eV"),
        ("1.25", 1.25, None),
    ],
)
def test_an_energy_has_a_unit_only_if_a_convention_gives_one(tmp_path, comment, value, unit):
    molecules = load(tmp_path / "a.xyz", WATER.format(comment))
    assert (molecules.labels["energy"][0], molecules.units.get("energy")) == (value, unit)


def test_statements_that_conflict_are_an_error(tmp_path):
    (tmp_path / ".CHRG").write_text("1\n")
    with pytest.raises(InputError, match=r"conflicting.*-1.*1 from .*\.CHRG"):
        load(tmp_path / "a.xyz", f"2\ncharge=-1\n{OH}")


def test_the_options_serve_only_structures_that_state_nothing(tmp_path):
    text = f"2\ncharge=1 mult=3\n{OH}2\n\n{OH}"
    molecules, warning = told(load, tmp_path / "a.xyz", text, charge=-1)
    assert states(molecules) == [(1, 3), (-1, 1)]
    assert not warning


def test_type_numbers_are_refused(tmp_path):
    with pytest.raises(InputError, match="type numbers"):
        load(tmp_path / "a.xyz", "2\n\n2 0 0 0\n2 0 0 0.97\n")


def test_a_box_is_dropped_and_its_molecule_made_whole(tmp_path):
    text = '2\nLattice="9 0 0 0 9 0 0 0 9"\nF 0.2 0 0\nH 8.3 0 0\n'
    atoms = load(tmp_path / "a.xyz", text, ignore_cell=True)[0]
    assert atoms.get_distance(0, 1) == pytest.approx(0.9)


def test_the_parent_of_a_salt_keeps_its_own_charge():
    molecules = qm9quad.load(["CC(=O)[O-].[Na+]", "Cl.CCN"], largest_fragment=True)
    assert (molecules.formulas, states(molecules)) == (["C2H3O2", "C2H7N"], [(-1, 1), (0, 1)])


def test_columns_can_be_named_and_text_is_kept(tmp_path):
    text = "code,structure,family\n007,CCO,alcohol\n008,CCN,amine\n"
    molecules = load(tmp_path / "a.csv", text, id_column="code", smiles_column="structure")
    assert molecules.ids == ["007", "008"]
    assert molecules.categories["family"].tolist() == ["alcohol", "amine"]


def test_a_programs_by_products_are_passed_over_unless_chosen(tmp_path):
    (tmp_path / "water.xyz").write_text(WATER.format(""))
    (tmp_path / "water_trj.xyz").write_text(WATER.format("") * 3)
    molecules, warning = told(qm9quad.load, tmp_path)
    assert molecules.ids == ["water"]
    assert "water_trj.xyz" in warning
    assert len(qm9quad.load(tmp_path, glob="*_trj.xyz")) == 3


def test_rdkit_keeps_its_log_to_itself(capfd):
    assert len(qm9quad.load([f"c1cc[se]c1{'C' * size}" for size in range(4)] * 40)) == 160
    assert capfd.readouterr().err == ""


def as_first_released(molecules):
    frames = Texts.of(f"frame_{row}" for row in range(len(molecules)))
    texts = {"id": frames, "smiles": molecules.texts["smiles"]}
    return replace(molecules, texts=texts, origins=None, known_fingerprint=None)


def test_a_selection_that_knows_frame_numbers_extends_with_them(tmp_path):
    old = as_first_released(qm9quad.load(CASES / "structures/ensembles"))
    qm9quad.select(old, 2, recipe="paper").save(tmp_path)
    extended = qm9quad.Selection.load(tmp_path).extend(2)
    assert extended.ids == [f"frame_{row}" for row in extended.indices]


def test_a_source_that_was_misread_says_so_and_loses_nothing(tmp_path):
    path = shutil.copy(CASES / "structures/comment_charge_mult.xyz", tmp_path)
    old = as_first_released(qm9quad.load(path))
    neutral = replace(
        old.structures, charges=np.zeros(3, np.int16), multiplicities=np.array([2, 2, 1])
    )
    qm9quad.select(replace(old, structures=neutral), 2, recipe="paper").save(tmp_path / "out")
    with pytest.raises(InputError, match=r"now read as other molecules.*frame_\d was"):
        qm9quad.Selection.load(tmp_path / "out").extend(1)
    assert len(qm9quad.Selection.load(tmp_path / "out")) == 2


def test_a_shared_calculator_labels_only_the_structure_that_it_computed_last():
    from ase.calculators.emt import EMT

    frames, calculator = frames_of("H2O", 3), EMT()
    for atoms in frames:
        atoms.calc = calculator
        last_energy = atoms.get_potential_energy()
    molecules, said = told(qm9quad.load, frames)
    np.testing.assert_array_equal(molecules.properties["energy"], [np.nan, np.nan, last_energy])
    assert "the energy of another geometry" in said


@pytest.mark.parametrize(("unit", "scale"), [("a.u.", 0.529177), ("Ang", 1), ("furlong", 1)])
@pytest.mark.parametrize("suffix", ["xyz", "npz"])
def test_a_stated_length_unit_is_used_or_asked_for(tmp_path, unit, scale, suffix):
    path, positions = tmp_path / f"h2.{suffix}", [[0, 0, 0], [0, 0, 0.8]]
    if suffix == "npz":
        np.savez(path, z=[1, 1], R=[positions], r_unit=unit)
    else:
        path.write_text(f"2\nlength_unit={unit}\nH 0 0 0\nH 0 0 0.8\n")
    if unit == "furlong":
        with pytest.raises(InputError, match=r"'furlong' is not known.*--length-unit"):
            qm9quad.load(path)
    molecules = qm9quad.load(path, length_unit="angstrom")
    assert molecules[0].get_distance(0, 1) == pytest.approx(0.8 * scale, rel=1e-5)
