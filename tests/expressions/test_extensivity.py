"""`--per-atom` divides totals, leaves intensive quantities alone, and says when it is unsure."""

import numpy as np
import pandas as pd
import pytest
from helpers import census

NAMES = ("energy", "ref", "gap", "HOMO", "dipole", "e1", "E0", "gap_pbe", "energy_GAP", "volume")


@pytest.fixture(scope="module")
def case(_private_cache):
    selection, rng = census(list("abcdefghij")), np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(1, 2, (10, len(NAMES))), selection.ids, NAMES)
    sizes = [len(atoms) for atoms in selection.molecules]
    forces = [rng.normal(size=(size, 3)) for size in sizes]
    largest = [np.linalg.norm(each, axis=1).max() for each in forces]
    results = table.assign(**{"forces (eV/A)": forces})
    return selection, results, table.assign(atoms=sizes, max_force=largest)


@pytest.mark.parametrize(
    ("text", "is_divided", "caution"),
    [
        ("energy", True, None),
        ("E0", True, None),
        ("abs(energy - ref) * 2 + 1", True, None),
        ("energy - atoms * gap", True, None),
        ("sqrt(energy ** 2)", True, None),
        ("max_force", False, "intensive"),
        ("gap", False, "intensive"),
        ("dipole", False, "intensive"),
        ("e1", False, "intensive"),
        ("log(gap + HOMO)", False, "intensive"),
        ("energy / volume", False, "intensive"),
        ("abs(energy / atoms - ref / atoms)", False, "intensive"),
        ("gap_pbe", True, "divided"),
        ("energy_GAP", True, "divided"),
        ("energy + e1", True, "divided"),
        ("energy ** 2", True, "divided"),
    ],
)
def test_only_what_may_be_extensive_is_divided(case, text, is_divided, caution):
    selection, results, truth = case
    found = selection.estimate(results, properties=text, per_atom=True)
    expected = truth.eval(text) / (truth["atoms"] if is_divided else 1)
    assert found["mean"].item() == pytest.approx(expected.mean())
    assert ("atom" in found["unit"].item()) == is_divided
    kinds = {each["kind"] for each in found.attrs["cautions"]} & {"intensive", "divided"}
    assert kinds == {caution} - {None}


def test_the_unit_tells_qm9s_spatial_extent_from_a_rotatory_strength(case):
    selection, _, truth = case
    headings = {"r2 (bohr^2)": "divided", "r2": "intensive", "A (GHz)": "intensive", "A (eV)": None}
    for heading, caution in headings.items():
        found = selection.estimate(pd.DataFrame({heading: truth["energy"]}), per_atom=True)
        expected = truth["energy"] / (1 if caution == "intensive" else truth["atoms"])
        assert found["mean"].item() == pytest.approx(expected.mean())
        kinds = {each["kind"] for each in found.attrs["cautions"]} & {"intensive", "divided"}
        assert kinds == {caution} - {None}
