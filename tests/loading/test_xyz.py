import ase.io
import numpy as np
import pytest
from ase.calculators.singlepoint import SinglePointCalculator
from helpers import SAVED_FORMS, WATER, assert_same, load
from hypothesis import given
from hypothesis import strategies as st

import qm9quad
from qm9quad import InputError, QuadratureWarning
from qm9quad.loading.formats.xyz import split_xyz
from qm9quad.loading.importer.assembly import Batch, assemble
from qm9quad.molecules.read_options import ReadOptions

FRAMES = [WATER.format(f'name="eau é{i}" gap=0.25e0 charge={i}') for i in range(3)]
CLEAN = "".join(FRAMES)
QM9 = (
    "2\ngdb 17\t1\t2\t3\t0.\t5.5\t-0.3\t0.1\t0.4\t19\t0.02\t-100.5\t-1\t-1\t-1\t6.\t\n"
    "F\t2.1997*^-6\t0\t0\t-7.*^-6\nH\t0\t0\t0.92\t0.3\n4100.5\nF\tF\t\nInChI=1S/FH\tInChI=1S/FH\n"
)

FORMS = SAVED_FORMS | {
    "blank lines between frames": lambda _: "\n" + "\n \n".join(FRAMES),
    "marks inside": lambda _: "\ufeff".join(FRAMES),
    "lower case": lambda text: text.replace("\nO ", "\no ").replace("\nH ", "\nh "),
    "atomic numbers": lambda text: text.replace("\nO ", "\n8 ").replace("\nH ", "\n 1 "),
    "Fortran exponents": lambda text: text.replace("0.1173", "1.173D-01").replace("5e0", "5d0"),
    "tabs": lambda text: text.replace(" 0.", "\t0."),
    "spaces around =": lambda text: text.replace("gap=", "gap = "),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_file(form, tmp_path):
    clean = load(tmp_path / "a.xyz", CLEAN)
    assert clean.ids == ["eau é0", "eau é1", "eau é2"]
    assert list(clean.properties["gap"]) == [0.25] * 3
    assert list(clean.structures.multiplicities) == [1, 2, 1]
    assert_same(clean, load(tmp_path / "b.xyz", FORMS[form](CLEAN)))


def test_what_ase_writes_is_read_as_ase_reads_it(molecules, tmp_path):
    frames = list(molecules[:20])
    for place, atoms in enumerate(frames):
        atoms.info |= {"note": 'a "b" = c', "vector": np.arange(3.0) + place}
        atoms.calc = SinglePointCalculator(atoms, energy=-place, forces=atoms.positions)
    ase.io.write(tmp_path / "a.extxyz", frames)
    ours, theirs = qm9quad.load(tmp_path / "a.extxyz"), ase.io.read(tmp_path / "a.extxyz", ":")
    assert list(ours) == theirs
    assert ours.ids == molecules.ids[:20]
    assert ours.smiles == molecules.smiles[:20]
    assert list(ours.properties["energy"]) == [atoms.get_potential_energy() for atoms in theirs]
    assert list(ours.properties["vector_2"]) == list(range(2, 22))


def test_original_qm9_records_with_their_exponents(tmp_path):
    read = load(tmp_path / "a.xyz", QM9 + QM9.replace("gdb 17", "gdb 18"))
    assert (read.ids, read.smiles, read.units["alpha"]) == (
        ["gdb_17", "gdb_18"],
        ["F", "F"],
        "bohr^3",
    )
    assert read[0].positions[0, 0] == 2.1997e-6
    assert read.properties["U0_atom"].iloc[0] == pytest.approx(-100.5 + 99.718730 + 0.500273)


def test_a_unit_is_never_inferred_from_a_name(tmp_path):
    assert load(tmp_path / "a.xyz", WATER.format("U0=-17.2 alpha=13")).units == {}


def test_columns_in_another_order_and_charges_on_atoms(tmp_path):
    text = "2\nProperties=pos:R:3:Z:I:1:initial_charges:R:1\n0 0 0 8 -1.2\n0 0 1 1 0.2\n"
    read = load(tmp_path / "a.xyz", text)
    assert (read.formulas, read[0].info["charge"], read[0].positions[1, 2]) == (["HO"], -1, 1)


@pytest.mark.parametrize(("comment", "expected"), [("spin=2", 3), ("spin=3", 3), ("Mult=3", 3)])
def test_spin(comment, expected, tmp_path):
    assert load(tmp_path / "a.xyz", WATER.format(comment))[0].info["multiplicity"] == expected


def test_ids_stay_as_typed_and_repeated_ones_give_way_to_frames(tmp_path):
    names = ["007", "1E5", "NA"]
    assert load(tmp_path / "a.xyz", "".join(WATER.format(f"id={n}") for n in names)).ids == names
    with pytest.warns(QuadratureWarning, match="id is missing or repeated"):
        assert load(tmp_path / "b.xyz", WATER.format("id=a") * 2).ids == ["frame_0", "frame_1"]


BAD = {
    "cut short": (WATER.format("")[:-22], r"line 6: .*cut short"),
    "too many atoms": (WATER.format("") + "H 1 1 1\n", r"line 11: .*follows the last"),
    "unknown element": (WATER.format("").replace("O ", "Qq "), r"line 8: unknown element 'Qq'"),
    "NaN": (WATER.format("").replace("0.1173", "nan"), r"line 8: 'nan' is not a finite"),
    "decimal comma": (WATER.format("").replace(".", ","), r"line 8: .*decimal point"),
    "overlap": (WATER.format("").replace("-0.7572", "0.7573"), r"line 6: atoms 2 and 3 overlap"),
    "periodic": (WATER.format('Lattice="9 0 0 0 9 0 0 0 9"'), r"line 6: .*periodic"),
    "impossible spin": (WATER.format("multiplicity=2"), r"line 6: 10 electrons"),
    "huge count": ("99999999999999999999\n\nH 0 0 0\n", r"line 6: .*cut short"),
}


@pytest.mark.parametrize("fault", BAD)
def test_a_bad_record_stops_the_run_or_is_listed(fault, tmp_path):
    frame, message = BAD[fault]
    text = WATER.format("") + frame + WATER.format("")
    with pytest.raises(InputError, match=rf"a\.xyz, {message}.*--skip-bad"):
        load(tmp_path / "a.xyz", text)
    with pytest.warns(QuadratureWarning, match=message):
        assert load(tmp_path / "a.xyz", text, skip_bad=True).ids == ["frame_0", "frame_2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "no molecules"), ("x" * 2**21, "longer than the limit"), (b"\x89PNG\0\0\1", "binary")],
    ids=["empty", "long line", "binary"],
)
def test_files_that_are_not_xyz(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.xyz", content)


def parsed(text):
    return assemble(
        Batch(0, list(split_xyz(iter(text.split("\n")), "a.xyz"))), ReadOptions(skip_bad=True)
    )


@given(
    st.integers(0, len(FRAMES[1]) - 2),
    st.integers(0, 30),
    st.text('0123 .-eEHO="\n*^:x²٣', max_size=8),
)
def test_damage_to_one_frame_neither_crashes_nor_goes_unreported(start, length, junk):
    middle = FRAMES[1][:start] + junk + FRAMES[1][start + length :]
    read = parsed(FRAMES[0] + middle + "\n\n" + FRAMES[2])
    assert read.categories["name"].tolist()[-1] == "eau é2"
    assert len(read) == 3 or read.skipped or not middle.strip()


@given(st.text(max_size=60).filter(lambda text: "\n" not in text))
def test_any_comment_leaves_the_atoms_alone(comment):
    read = parsed(WATER.format(comment))
    assert read.formulas == ["H2O"] or read.skipped
