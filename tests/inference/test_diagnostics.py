import numpy as np
import pandas as pd
import pytest
from helpers import CASES, told, values_of

import qm9quad
from qm9quad import InputError

TABLES = CASES / "tables"
GAPS = pd.read_csv(TABLES / "path_ids.csv")["gap (eV)"].to_numpy()


@pytest.fixture(scope="module")
def ten():
    return qm9quad.select(TABLES / "ten.smi", 10)


def kinds(table):
    return {each["kind"]: each["ids"] for each in table.attrs["cautions"]}


@pytest.mark.parametrize("name", ["unit_column", "sorted_index", "unit_in_cells", "path_ids"])
def test_each_molecule_gets_its_own_gap_in_one_unit(ten, name):
    values = values_of(ten, TABLES / f"{name}.csv")
    assert values.units["gap"] == "eV"
    # The table's hartrees have five digits.
    assert values.columns["gap"] == pytest.approx(GAPS[np.array(ten.ids, int) - 1], abs=2e-4)


def test_the_cases_that_are_told(ten):
    failed = ten.estimate(TABLES / "status_failed.csv")
    assert (failed["n_used"]["gap"], len(failed.attrs["failures"])) == (9, 1)
    with pytest.raises(InputError, match=r"energy of 4 \(0\) looks like a zero"):
        ten.estimate(TABLES / "zero_placeholder.csv")
    assert list(ten.estimate(TABLES / "bracket_names.csv").index) == ["E(HOMO)", "E(LUMO)"]


@pytest.mark.parametrize(
    ("head", "row", "unit"),
    [
        ("# id  alpha", "{:.18e} {:.18e}", ""),
        ("id,alpha\n,bohr^3", "{},{}", "bohr^3"),
        ("id,alpha (a.u.)", "{},{}", "bohr^3"),
        ("id,alpha,alpha_unit,converged", "{},{},angstrom^3,TRUE", "angstrom^3"),
        ("id;alpha;exit code", "{};{} au;0", "bohr^3"),
    ],
)
def test_other_layouts(ten, head, row, unit, tmp_path):
    lines = [row.format(name, value) for name, value in enumerate(GAPS, start=1)]
    (tmp_path / "r.txt").write_text("\n".join([head, *lines]))
    table = ten.estimate(tmp_path / "r.txt")
    assert table["mean"].to_dict() == pytest.approx({"alpha": 7.65})
    assert table["unit"]["alpha"] == unit


def test_atomic_units_go_by_quantity(ten):
    values = pd.DataFrame({"alpha (a.u.)": GAPS, "gap (a.u.)": GAPS}, index=ten.ids)
    table = ten.estimate(values, units="eV")
    assert table["mean"].to_dict() == pytest.approx({"alpha": 7.65, "gap": 7.65 * 27.211386})


def test_pandas_index_is_never_an_id(ten, tmp_path):
    pd.DataFrame({"gap": GAPS}).sort_values("gap").to_csv(tmp_path / "r.csv")
    with pytest.raises(InputError, match="no column holds ids"):
        ten.estimate(tmp_path / "r.csv")


@pytest.mark.parametrize(("name", "factor"), [("alpha", 3.3), ("U0", 1.01)])
def test_an_outlier_without_a_cause_is_named_and_counts(chosen, name, factor):
    values = chosen.molecules.properties[[name]]
    assert "outlier" not in kinds(chosen.estimate(values))
    values.iloc[[5, 9]] *= factor
    table, warnings = told(chosen.estimate, values)
    assert set(kinds(table)["outlier"]) == {chosen.ids[5], chosen.ids[9]}
    assert "unit" not in warnings
    assert table["mean"][name] == pytest.approx(chosen.weights @ values[name])
