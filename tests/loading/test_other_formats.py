import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import ase.db
import ase.io
import numpy as np
import pandas as pd
import pytest
from helpers import SAVED_FORMS, WATER, assert_same, load, named
from hypothesis import given
from hypothesis import strategies as st
from rdkit import Chem
from rdkit.Chem import AllChem

import qm9quad
from qm9quad import InputError, QuadratureWarning
from qm9quad.loading.formats.sdf import split_sdf
from qm9quad.loading.importer import assembly
from qm9quad.loading.importer import batches as importing
from qm9quad.molecules.read_options import ReadOptions


def embedded(smiles, name):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    molecule.SetProp("_Name", name)
    return molecule


def sdf(molecules, **options):
    return "".join(Chem.MolToMolBlock(m, **options) + "> <gap>\n0.5\n\n$$$$\n" for m in molecules)


THREE = [embedded("CCO", "éthanol"), embedded("CC(=O)[O-]", "acetate"), embedded("[CH3]", "methyl")]


@pytest.mark.parametrize("v3000", [False, True])
def test_sdf_with_tags_charges_and_radicals(v3000, tmp_path):
    read = load(tmp_path / "a.sdf", sdf(THREE, forceV3000=v3000))
    assert read.formulas == ["C2H6O", "C2H3O2", "CH3"]
    assert list(read.structures.charges) == [0, -1, 0]
    assert list(read.structures.multiplicities) == [1, 1, 2]
    assert read.properties["gap"].to_dict() == {"éthanol": 0.5, "acetate": 0.5, "methyl": 0.5}
    np.testing.assert_allclose(read[0].positions, THREE[0].GetConformer().GetPositions(), atol=1e-4)


FORMS = SAVED_FORMS | {
    "blank lines between records": lambda text: text.replace("$$$$\n", "$$$$\n\n"),
    "lower case": lambda text: text.replace(" C   0", " c   0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_sdf_reads_like_the_clean_one(form, tmp_path):
    text = sdf(THREE)
    assert_same(load(tmp_path / "a.sdf", text), load(tmp_path / "b.sdf", FORMS[form](text)))


def test_no_molecule_is_lost_to_sanitizing(tmp_path):
    text = sdf(THREE[:1]).replace("  1  2  1  0", "  1  2  3  0")
    assert Chem.MolFromMolBlock(text) is None
    assert load(tmp_path / "a.sdf", text).formulas == ["C2H6O"]


def test_a_side_table_joins_on_id(tmp_path):
    (tmp_path / "a.sdf.csv").write_text("mol_id,mu (D)\nmethyl,3\nacetate,2\n")
    read = load(tmp_path / "a.sdf", sdf(THREE))
    np.testing.assert_array_equal(read.properties["mu"], [np.nan, 2, 3])
    assert read.units == {"mu": "D"}


@pytest.mark.parametrize(
    ("molecule", "cause"),
    [
        (Chem.MolFromSmiles("CCO"), "is 2D and lacks 6"),
        (Chem.AddHs(Chem.MolFromSmiles("CCO")), "is 2D;"),
        (Chem.RemoveHs(THREE[0]), "lacks 6 hydrogen"),
    ],
)
def test_an_incomplete_sdf_is_refused_or_embedded(molecule, cause, tmp_path):
    with pytest.raises(InputError, match=f"line 1: .*{cause}.*--embed"):
        load(tmp_path / "a.sdf", sdf([molecule]))
    read = load(tmp_path / "a.sdf", sdf([molecule]), embed=True)
    assert read.formulas == ["C2H6O"]
    assert np.ptp(read[0].positions, axis=0).min() > 1


def test_a_planar_molecule_is_not_taken_for_a_drawing(tmp_path):
    water = embedded("O", "water")
    for atom, place in enumerate([(0, 0, 0), (0.96, 0, 0), (-0.24, 0.93, 0)]):
        water.GetConformer().SetAtomPosition(atom, place)
    assert load(tmp_path / "a.sdf", sdf([water])).formulas == ["H2O"]


@given(st.integers(0, 600), st.integers(0, 200), st.text("019 .-CHM\n>", max_size=6))
def test_damage_to_one_sdf_record_neither_crashes_nor_goes_unreported(start, length, junk):
    middle = sdf(THREE[1:2]).removesuffix("$$$$\n")
    text = (
        sdf(THREE[:1])
        + middle[:start]
        + junk
        + middle[start + length :]
        + "\n$$$$\n"
        + sdf(THREE[2:])
    )
    pieces = list(split_sdf(iter(text.split("\n")), "a.sdf", ReadOptions()))
    read = assembly.assemble(assembly.Batch(0, pieces), ReadOptions(skip_bad=True))
    assert (read.formulas[0], read.formulas[-1], len(read) + len(read.skipped)) == (
        "C2H6O",
        "CH3",
        3,
    )


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.smi", "# two\nCCO 007\n\nC[NH3+]\tmethyl ammonium\n"),
        ("a.smi", 'SMILES Name\nCCO 007\nC[NH3+] "methyl ammonium"\n'),
        ("a.csv", "My set\nID;SMILES;gap [eV]\n007;CCO;1,5\nmethyl ammonium;C[NH3+];2\n"),
    ],
)
def test_smiles(name, text, tmp_path):
    read = load(tmp_path / name, text)
    assert (read.ids, read.formulas) == (["007", "methyl ammonium"], ["C2H6O", "CH6N"])
    assert list(read.structures.charges) == [0, 1]
    assert read.properties.to_numpy().ravel().tolist() in ([], [1.5, 2])


def test_a_molecules_geometry_depends_on_nothing_but_the_molecule():
    first, second = qm9quad.load(["CCCO", "N"]), qm9quad.load(["C", "OCCC"], workers=1)
    np.testing.assert_array_equal(first[0].positions, second[1].positions)


@pytest.mark.parametrize(
    ("smiles", "cause"),
    [("C(C", "not valid"), ("CC.O", "2 separate"), ("C(C)(C)(C)(C)C", "valence")],
)
def test_bad_smiles(smiles, cause, tmp_path):
    with pytest.raises(InputError, match=rf"a\.smi, line 2: .*{cause}"):
        load(tmp_path / "a.smi", f"C a\n{smiles} b\n")


def test_python_objects():
    read = qm9quad.load([*named(["water"]), THREE[1], Chem.MolFromSmiles("N"), "CF"])
    assert read.formulas == ["H2O", "C2H3O2", "H3N", "CH3F"]
    with pytest.raises(InputError, match="item 1: it is missing"):
        qm9quad.load(["C", None])


@pytest.mark.parametrize("name", ["a.traj", "a.db", "a.json"])
def test_ase_formats(name, tmp_path):
    atoms = named(["a", "b"])
    ase.io.write(tmp_path / name, atoms)
    assert list(qm9quad.load(tmp_path / name)) == atoms


def test_ase_database_keys_and_data(tmp_path):
    ase.db.connect(tmp_path / "a.db").write(
        named(["a"])[0], name="w", gap=2.0, data={"mu": np.ones(1)}
    )
    assert qm9quad.load(tmp_path / "a.db").properties.to_dict("index") == {"w": {"gap": 2, "mu": 1}}


FILES = {"m2.xyz": WATER.format("gap=2").encode(), "m10.xyz": WATER.format("gap=10").encode()}


def tar_of(files, mode="w"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def zip_of(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


ARCHIVES = {
    "a.tar": tar_of(FILES),
    "a.tgz": tar_of(FILES, "w:gz"),
    "a.tar.bz2": tar_of(FILES, "w:bz2"),
    "a.tar.xz": tar_of(FILES, "w:xz"),
    "a.zip": zip_of(FILES | {"__MACOSX/._m2.xyz": b"\0\5"}),
    "a.xyz.gz": gzip.compress(b"".join(FILES.values())),
    "a.xyz.bz2": bz2.compress(b"".join(FILES.values())),
    "a.xyz.xz": lzma.compress(b"".join(FILES.values())),
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_archives_whole_and_cut_short(name, tmp_path):
    assert list(load(tmp_path / name, ARCHIVES[name]).properties["gap"]) == [2, 10]
    with pytest.raises(InputError, match="damaged or cut short"):
        load(tmp_path / name, ARCHIVES[name][: 1024 if name == "a.tar" else -12])


def test_a_folder_names_molecules_by_file_and_says_what_it_passed_over(tmp_path):
    for name, data in (FILES | {"notes.txt": b"hello"}).items():
        (tmp_path / name).write_bytes(data)
    with pytest.warns(QuadratureWarning, match=r"notes\.txt"):
        assert qm9quad.load(tmp_path).ids == ["m2", "m10"]


def test_members_are_never_written_by_their_paths(tmp_path):
    (tmp_path / "inner").mkdir()
    read = load(tmp_path / "inner" / "a.tar", tar_of({"../out.xyz": FILES["m2.xyz"]}))
    assert read.ids == ["out"]
    assert [path.name for path in tmp_path.iterdir()] == ["inner"]


def test_an_archive_may_expand_only_so_far(tmp_path):
    with pytest.raises(InputError, match="expands to over 200 times"):
        load(tmp_path / "a.xyz.gz", gzip.compress((b" " * 9999 + b"\n") * 8000))


def test_an_interrupted_import_resumes_whatever_the_batch_size(molecules, tmp_path, monkeypatch):
    ase.io.write(tmp_path / "a.xyz", list(molecules[:50]))
    ase.io.write(tmp_path / "b.xyz", list(molecules[:50]))
    whole, done = qm9quad.load(tmp_path / "a.xyz"), []

    def interrupted_once(batch, reading):
        done.append(batch.first)
        if len(done) == 3:
            raise KeyboardInterrupt
        return assembly.assemble(batch, reading)

    monkeypatch.setattr(assembly, "BATCH", 300)
    monkeypatch.setattr(importing, "assemble", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        qm9quad.load(tmp_path / "b.xyz")
    resumed = qm9quad.load(tmp_path / "b.xyz")
    assert done[0] < done[1] < done[2] == done[3]
    assert resumed.fingerprint == whole.fingerprint
    assert_same(whole, resumed)


def test_labels_from_a_data_frame():
    labels = pd.DataFrame({"cost (s)": [2.0, 1.0]}, index=["b", "a"])
    read = qm9quad.load(named(["a", "b"]), labels=labels)
    assert (read.properties["cost"].to_dict(), read.units) == ({"a": 1, "b": 2}, {"cost": "s"})
