"""Coverage where intervals easily go wrong, on 1,500 QM9 molecules, with 200 seeds."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from ase import Atoms

import qm9quad
from qm9quad import Molecules
from qm9quad.descriptors.views.composition import element_counts
from scripts.accuracy.panel_sets import in_parallel, judged, measures
from scripts.measuring import record

SEEDS, LABELS = range(200), ["gap", "mu", "alpha"]
Case = tuple[Molecules, pd.DataFrame, dict[str, Any]]
"""The molecules, their labels, and options of `select`."""


def equal_descriptors(qm9: Molecules, n: int) -> Case:
    counts = element_counts(qm9.structures, list(qm9.rows_by_element))
    return qm9, qm9.properties[LABELS], {"features": counts}


def three_charge_states(qm9: Molecules, n: int) -> Case:
    """The values are the vertical ionization and attachment energies of Koopmans' theorem."""
    states, values = [], {}
    for atoms, row in zip(qm9[:500], qm9.properties.itertuples(), strict=False):
        for charge, value in ((0, 0.0), (1, -row.homo), (-1, row.lumo)):
            info = {"id": f"{row.Index} {charge}", "charge": charge}
            states.append(Atoms(atoms.numbers, atoms.positions, info=info))
            values[info["id"]] = value
    return qm9quad.load(states), pd.DataFrame({"energy": values}), {"recipe": "paper"}


def lowest_gaps_included(qm9: Molecules, n: int) -> Case:
    labels = qm9.properties[LABELS]
    return qm9, labels, {"include": labels["gap"].nsmallest(n // 2).index}


def random_ones_included(qm9: Molecules, n: int) -> Case:
    return qm9, qm9.properties[LABELS], {"include": lambda seed: qm9.sample(n // 2, seed).ids}


def rare_property(qm9: Molecules, n: int) -> Case:
    labels = qm9.properties[LABELS]
    return qm9, (labels > labels.quantile(0.99)).astype(float), {}


def sixty_elements(qm9: Molecules, n: int) -> Case:
    """One atom of each molecule is replaced. The energy is Thomas and Fermi's, with noise."""
    rng, structures = np.random.default_rng(0), list(qm9)
    for atoms in structures:
        atoms.numbers[0] = 20 + rng.integers(56)
        del atoms.info["multiplicity"]
    own = -0.5 * np.arange(100) ** 2.4 * rng.normal(1, 0.02, 100)
    energies = {atoms.info["id"]: own[atoms.numbers].sum() + rng.normal() for atoms in structures}
    labels = qm9.properties[["gap"]].assign(energy=pd.Series(energies))
    return qm9quad.load(structures), labels, {}


def paper_recipe(qm9: Molecules, n: int) -> Case:
    return qm9, qm9.properties[LABELS], {"recipe": "paper"}


CASES = (
    *(equal_descriptors, three_charge_states, lowest_gaps_included, random_ones_included),
    *(rare_property, sixty_elements, paper_recipe),
)


def trial(case: Callable[[Molecules, int], Case], n: int) -> pd.DataFrame:
    warnings.simplefilter("ignore", qm9quad.QuadratureWarning)
    molecules, labels, options = case(qm9quad.load("qm9-sample", sample=1500, seed=7), n)
    tables = []
    for seed in SEEDS:
        drawn = {key: each(seed) if callable(each) else each for key, each in options.items()}
        selection = qm9quad.select(molecules, n, seed=seed, workers=1, **drawn)
        tables.append(judged(selection.estimate(labels), labels, n))
    return pd.concat(tables).assign(case=case.__name__.replace("_", " "), n=n)


if __name__ == "__main__":
    # Imported by name, so that worker processes can import these functions.
    from scripts.accuracy import hard_intervals

    cases = ((case, n) for case in hard_intervals.CASES for n in (128, 32))
    rows = in_parallel(hard_intervals.trial, cases)
    record("hard_intervals", measures(rows, ["case", "n", "label"]))
