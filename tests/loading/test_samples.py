"""Real files from other projects, with their known answers."""

import csv
import re

import pytest

import qm9quad
from qm9quad import InputError
from qm9quad.loading.formats.xyz import ATOMIC_U0
from qm9quad.loading.qm9 import uncharacterized


def test_original_records(samples):
    with (samples / "SOURCES.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if "qm9_xyz/" in row["file"]]
    read = qm9quad.load(samples / "qm9_xyz")
    assert len(read) == len(rows) > 20
    for row in rows:
        formula, _, alpha, u0 = re.match(
            r"(\w+), (\d+) atoms, alpha (\S+), U0 (\S+),", row["expected"]
        ).groups()
        place = read.ids.index(f"gdb_{int(row['file'][-10:-4])}")
        assert read.formulas[place] == formula
        assert list(read.properties.iloc[place][["alpha", "U0"]]) == [float(alpha), float(u0)]


@pytest.mark.parametrize(
    ("name", "count", "columns", "mean"),
    [
        ("qm9_other/first10.tar.bz2", 10, ["alpha"], 16.658),
        ("qm9_other/gdb9_head.sdf", 21, ["alpha"], 23.798095),
        ("qm9_other/qm9_head.csv", 10, ["alpha"], 16.658),
        ("qm9_other/schnetpack_test_qm9.db", 20, ["isotropic_polarizability"], 22.715),
        ("user/showcase.xyz", 29, ["b3lyp_pol_0", "b3lyp_pol_1", "b3lyp_pol_2"], 97.4321),
    ],
)
def test_means(samples, name, count, columns, mean):
    read = qm9quad.load(samples / name)
    assert len(read) == count
    estimates = qm9quad.run(read, count, properties=columns)
    assert estimates["mean"].mean() == pytest.approx(mean, abs=1e-4)


def test_details(samples):
    def read(name):
        return qm9quad.load(samples / name)

    methane = read("qm9_other/load_atoms_qm9.xyz")
    assert (len(methane), methane.units) == (5, {})
    assert methane.properties["U0"].iloc[0] == pytest.approx(-17.17218)
    assert read("qm9_other/schnetpack_test_qm9.db").units["isotropic_polarizability"] == "a0^3"
    assert list(read("user/tmqm_two_configs.xyz").structures.charges) == [0, 1]
    assert (read("user/cdk2.sdf").structures.charges != 0).sum() == 8
    assert len(read("user/cdk2.sdf")) == 47
    assert [len(atoms) for atoms in read("user/sotorasib_v3000.sdf")] == [71]
    assert (len(read("user/bzr.smi")), read("user/bzr.smi").ids[0]) == (10, "Adinazolam")
    with pytest.raises(qm9quad.InputError, match="lack hydrogens"):
        read("user/photoswitches.xyz")
    flagged = sorted(uncharacterized((samples / "qm9_other/uncharacterized_head.txt").read_text()))
    assert (len(flagged), flagged[:3]) == (50, [58, 61, 80])
    atoms = re.findall(
        r"^ +[HCNOF] +\S+ +(\S+)", (samples / "qm9_other/atomref.txt").read_text(), re.M
    )
    assert list(map(float, atoms)) == list(ATOMIC_U0.values())


@pytest.mark.parametrize(("name", "count"), [("solubility.test.sdf", 257), ("bzr_head.sdf", 20)])
def test_incomplete_sdfs(samples, name, count):
    with pytest.raises(InputError, match="--embed"):
        qm9quad.load(samples / "user" / name)
    read = qm9quad.load(samples / "user" / name, embed=True)
    assert len(read) == count
    assert len(read.rows_by_element[1]) >= 0.95 * count
