"""A calculation's label can be read back, and says whether results may be averaged together."""

from dataclasses import replace

import pytest

from qm9quad.calculations.calculation import Calculation
from qm9quad.calculations.state_change import StateChange

read = Calculation.from_label


@pytest.mark.parametrize(
    "label",
    [
        "",
        "ORCA",
        "ORCA, charge +1, template ion",
        "GFN2-xTB in water (ALPB) with 15 A of vacuum with 4f electrons in the core, charge -1",
        "xtb GFN2-xTB, optimized",
        "model:make (code 12ab34cd), multiplicity 3",
        "Gaussian B3LYP-D3BJ/6-31G(2df,p) in water (IEF-PCM), optimized",
        "PySCF HF/LANL2DZ+ECP",
        "PySCF HF/LANL2DZ",
        "Psi4 HF/6-31G* Cartesian",
        "VASP PBE-D3+U/520eV, U(Fe)=5.3, optimized",
        "b3lyp/LANL2DZ",
        "measured in 1998, by hand",
        "ORCA PBE0/def2-TZVP//MMFF94",
        "ORCA PBE0/def2-TZVP in water (SMD), charge +1//GFN2-xTB, lowest of 5 conformers",
        "PySCF HF/LANL2DZ+ECP//HF/LANL2DZ+ECP, from GFN2-xTB",
        "PySCF HF/6-31G, optimized, from xtb GFN2-xTB",
        "GFN2-xTB//Psi4 HF/STO-3G",
    ],
)
def test_a_label_is_read_back_as_it_was_written(label):
    assert read(label).label == label


def test_a_label_gives_its_parts():
    found = read("PySCF PBE0-D4/def2-TZVP in water (SMD), charge +1//HF/STO-3G")
    assert (found.program, found.method, found.dispersion) == ("PySCF", "PBE0", "D4")
    assert (found.basis, found.solvent, found.solvent_model) == ("def2-TZVP", "water", "SMD")
    assert found.state == StateChange(1) and not found.optimizes
    assert found.geometry == Calculation("HF", "STO-3G", program="PySCF", optimizes=True)


def test_only_what_changes_the_results_sets_calculations_apart():
    typed = Calculation.parse("pbe1pbe-d3(bj)/6-31g*", "PySCF")
    assert typed == read("PySCF PBE1PBE-D3BJ/6-31G(d)") == read("PySCF PBE0-D3BJ/6-31G*//MMFF94")
    assert len({typed, replace(typed, temperature=195.0)}) == 1
    assert typed != replace(typed, program="Psi4")
    assert typed != replace(typed, geometry=read("GFN2-xTB, optimized"))
    assert read("PySCF HF/STO-3G optimized") == read("PySCF HF/STO-3G, optimized")
    assert read("HF/6-31G//GFN2-xTB with 4f electrons in the core") == read("HF/6-31G//GFN2-xTB")
    assert read("PySCF HF/LANL2DZ") != Calculation.parse("HF/LANL2DZ", "PySCF")
