"""`--per-atom` divides totals, leaves intensive quantities alone, and refuses to guess."""

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, census

import qm9quad
from qm9quad import InputError

NAMES = ("energy", "ref", "gap", "HOMO", "dipole", "e1", "E0", "gap_pbe", "energy_GAP", "volume")
DEFAULTS = CASES / "tables"


@pytest.fixture(scope="module")
def case(_private_cache):
    selection, rng = census(list("abcdefghij")), np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(1, 2, (10, len(NAMES))), selection.ids, NAMES)
    sizes = [len(atoms) for atoms in selection.molecules]
    forces = [rng.normal(size=(size, 3)) for size in sizes]
    largest = [np.linalg.norm(each, axis=1).max() for each in forces]
    results = table.assign(**{"forces (eV/A)": forces})
    return selection, results, table.assign(atoms=sizes, max_force=largest)


TOTALS = ["energy", "E0", "energy_GAP", "abs(energy - ref) * 2 + 1", "energy - atoms * gap"]
TOTALS += ["sqrt(energy ** 2)", "energy + e1"]
OTHERS = ["max_force", "gap", "gap_pbe", "dipole", "e1", "log(gap + HOMO)", "energy / volume"]
OTHERS += ["ref / atoms", "abs(energy / atoms - ref / atoms)"]


@pytest.mark.parametrize("text", TOTALS + OTHERS)
def test_only_what_is_extensive_is_divided(case, text):
    selection, results, truth = case
    found = selection.estimate(results, properties=text, per_atom=True)
    expected = truth.eval(text) / (truth["atoms"] if text in TOTALS else 1)
    assert found["mean"].item() == pytest.approx(expected.mean())
    assert ("atom" in found["unit"].item()) == (text in TOTALS)


@pytest.mark.parametrize("heading", ["ref", "formation_energy (eV)", "A (eV)", "binding_energy"])
def test_a_name_that_does_not_tell_is_refused(case, heading):
    selection, _, truth = case
    with pytest.raises(InputError, match=r'/ atoms" if this one is to be divided'):
        selection.estimate(pd.DataFrame({heading: truth["energy"]}), per_atom=True)


@pytest.mark.parametrize("heading", ["r2 (bohr^2)", "A (GHz)", "G (GPa)", "energy (eV/atom)"])
def test_the_unit_can_tell(case, heading):
    selection, _, truth = case
    found = selection.estimate(pd.DataFrame({heading: truth["energy"]}), per_atom=True)
    assert found["mean"].item() == pytest.approx(truth["energy"].mean())


def test_all_of_qm9s_properties_are_known(chosen):
    units = chosen.estimate(per_atom=True)["unit"]
    divided = [name for name, unit in units.items() if unit.endswith("/atom")]
    assert divided == ["alpha", "zpve", "U0", "U", "H", "G", "Cv", "U0_atom"]


def test_a_table_of_materials_properties():
    selection = qm9quad.select(DEFAULTS / "twenty.xyz", 20, recipe="paper")
    found = selection.estimate(DEFAULTS / "intensive.csv", per_atom=True)
    assert found["unit"].tolist() == ["eV/atom", "eV", "eV", "eV", "GPa"]
    assert found["mean"]["energy"] == pytest.approx(found["mean"]["energy_per_atom"], abs=1e-4)


def test_total_energies_of_clusters_with_different_formulas_are_refused():
    clusters = qm9quad.load(DEFAULTS / "ion_in_shell.xyz", atoms="element C", shell=2)
    selection = qm9quad.select(clusters, len(clusters), recipe="paper")
    results = pd.DataFrame({"energy (eV)": -5.0, "model (eV)": -5.5, "gap (eV)": 1.0}, clusters.ids)
    with pytest.raises(InputError, match="clusters differ in their formulas"):
        selection.estimate(results, properties="energy")
    found = selection.estimate(results, properties=["gap", "energy - model"])
    assert found["mean"].tolist() == pytest.approx([1, 0.5])
