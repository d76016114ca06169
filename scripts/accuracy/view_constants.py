"""Fit the constants of the rough dipole, Hueckel's model and the conformer force field again.

Usage: python -m scripts.accuracy.view_constants PANEL_FOLDER

The table sets each fitted value beside the one in the code. The molecules of QM9 are from the
population "tuning", which no benchmark uses.
"""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from qm9quad.constants import HARTREE_IN_EV
from qm9quad.descriptors.block import Block
from qm9quad.descriptors.chemistry.charges import (
    DIPOLE_PARAMETERS,
    DipoleParameters,
    atomic_charges,
    moments,
)
from qm9quad.descriptors.chemistry.hueckel import (
    HUECKEL_PARAMETERS,
    HueckelParameters,
    frontier_orbitals,
)
from qm9quad.descriptors.chemistry.morgan import molecule_hashes
from qm9quad.descriptors.chemistry.strain import STRENGTHS, strain_terms
from qm9quad.molecules.structures import Array
from scripts.accuracy.panel_sets import panel_set
from scripts.accuracy.trials import population
from scripts.measuring import record

QM9_MOLECULES = 5000


def fitted(residuals: Callable[[Array], Array], in_code: Mapping[str, float]) -> pd.DataFrame:
    """Least squares, with a loss that is linear beyond one unit, since a few errors are huge."""
    start = np.array(list(in_code.values()))
    found = least_squares(residuals, start, loss="soft_l1", diff_step=1e-3, ftol=1e-6).x
    table = pd.DataFrame({"in the code": start, "fitted": found}, list(in_code))
    table.loc["mean absolute error"] = [np.abs(residuals(each)).mean() for each in (start, found)]
    return table


def dipole(folder: Path) -> pd.DataFrame:
    """To DFT dipoles in debye, of QM9, the drugs and the metal complexes."""
    qm9 = population("tuning")[:QM9_MOLECULES]
    sets = [(Block(qm9.structures), qm9.labels["mu"][:])]
    for molecules, labels in (panel_set(folder, name) for name in ("drugconf", "tmgsspin")):
        sets.append((Block(molecules.structures), labels["dipole"].to_numpy()))
    charges = [atomic_charges(block.structures, block.bonds) for block, _ in sets]

    def residuals(values: Array) -> Array:
        parts = [
            moments(block.structures, block.bonds, each, DipoleParameters(*values))[:, 2] - dipoles
            for (block, dipoles), each in zip(sets, charges, strict=True)
        ]
        return np.concatenate(parts)

    return fitted(residuals, DIPOLE_PARAMETERS._asdict())


def hueckel() -> pd.DataFrame:
    """To QM9's HOMO and LUMO in eV, each up to a constant."""
    qm9 = population("tuning")[:QM9_MOLECULES]
    block, levels = Block(qm9.structures), HARTREE_IN_EV * qm9.properties[["homo", "lumo"]].values
    charges = atomic_charges(block.structures, block.bonds)

    def residuals(values: Array) -> Array:
        found = frontier_orbitals(
            block.structures, block.bonds, charges, HueckelParameters(*values)
        )
        errors = found[:, :2] - levels
        return (errors - errors.mean(axis=0)).ravel()

    return fitted(residuals, HUECKEL_PARAMETERS._asdict())


def force_field(folder: Path) -> pd.DataFrame:
    """To the drugs' energies in kcal/mol, relative to the mean of each molecule's conformers."""
    molecules, labels = panel_set(folder, "drugconf")
    block = Block(molecules.structures)
    table = pd.DataFrame(strain_terms(block.structures, block.bonds))
    table["energy"] = labels["relative_energy"].to_numpy()
    table -= table.groupby(molecule_hashes(block.structures, block.bonds)).transform("mean")
    terms, energies = table.values[:, :-1], table.values[:, -1]
    return fitted(lambda values: terms @ values - energies, STRENGTHS)


if __name__ == "__main__":
    panel = Path(sys.argv[1])
    tables = {"dipole": dipole(panel), "Hueckel": hueckel(), "force field": force_field(panel)}
    record("view_constants", pd.concat(tables, names=["model", "constant"]))
