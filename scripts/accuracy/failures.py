"""Coverage when the runs of one kind of molecule fail, and when runs fail at random.

Usage: python -m scripts.accuracy.failures PANEL_FOLDER [FIRST_SEED COUNT]

Each interval is compared with the mean of the molecules that it claims to be for. `energy` is the
atomization energy plus the atoms' own, which no other molecule's can predict for a new element.
"""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from ase.data import atomic_numbers, chemical_symbols

import qm9quad
from qm9quad import Molecules
from qm9quad.inference.request import Request
from qm9quad.quadrature.uncertainty.intervals import FEWEST_VALUES
from qm9quad.study.question import Question, Sources
from qm9quad.study.study import Study
from scripts.accuracy.panel_sets import panel_set
from scripts.measuring import record

SIZES, RANDOM_SHARE = (24, 64), 0.1
CASES = {
    "qm7b": ("polarizability", ["the largest tenth"]),
    "drugconf": ("dipole", ["those with Br", "ions", "the largest tenth"]),
    "tmgsspin": ("gap", ["open shells"]),
}
KCAL_PER_HARTREE = 627.5


def members(molecules: Molecules, kind: str) -> np.ndarray:
    structures, sizes = molecules.structures, np.diff(molecules.structures.offsets)
    if found := re.fullmatch(r"those with more than (\d+) (\w+)", kind):
        return (sizes if found[2] == "atoms" else structures.sums(structures.numbers)) > int(
            found[1]
        )
    if kind.startswith("those with"):
        return structures.sums(structures.numbers == atomic_numbers[kind.split()[-1]]) > 0
    return {
        "ions": structures.charges != 0,
        "anions": structures.charges < 0,
        "cations": structures.charges > 0,
        "open shells": structures.multiplicities > 1,
        "the largest tenth": sizes > np.quantile(sizes, 0.9),
    }[kind]


def with_total_energies(molecules: Molecules, labels: pd.DataFrame) -> pd.DataFrame:
    """An atom has the energy of Thomas-Fermi theory with Scott's and Schwinger's corrections."""
    if "atomization" not in labels:
        return labels
    z = molecules.structures.numbers.astype(float)
    atoms = -0.7687 * z ** (7 / 3) + z**2 / 2 - 0.2699 * z ** (5 / 3)
    bonds = labels["atomization"].abs() / KCAL_PER_HARTREE
    return labels.assign(energy=molecules.structures.sums(atoms) - bonds)


def trials(folder: Path, name: str, n: int, seed: int) -> Iterator[dict[str, object]]:
    molecules, labels = panel_set(folder, name)
    labels = with_total_energies(molecules, labels).filter([CASES[name][0], "energy"])
    selection = qm9quad.select(molecules, n, seed=seed, workers=1)
    nowhere = replace(selection.record.population, source=None)
    alone = Study(replace(selection.record, population=nowhere))
    failures = {kind: members(molecules, kind) for kind in CASES[name][1]}
    holders = selection.molecules.rows_by_element
    rarest = min(holders, key=lambda number: len(holders[number]))
    failures["the rarest element"] = members(molecules, f"those with {chemical_symbols[rarest]}")
    failures["random"] = np.random.default_rng(seed).random(len(labels)) < RANDOM_SHARE
    for kind, fails in failures.items():
        values = labels[~fails].filter(selection.ids, axis=0)
        sources = {"data set": selection} | ({} if kind == "random" else {"folder alone": alone})
        for source, study in sources.items() if FEWEST_VALUES <= len(values) < n else ():
            means = Question(study, Request(workers=1), Sources(values)).means()
            for label, mean in means.items():
                kinds = mean.scope.without if mean.scope else ()
                out = sum((members(molecules, each) for each in kinds), np.zeros(len(labels)))
                truth = labels[label][out == 0].mean()
                yield {
                    "set": name,
                    "failures": kind,
                    "label": label,
                    "source": source,
                    "n": n,
                    "failed": n - len(values),
                    "for a part": 100 * bool(kinds),
                    "coverage": 100 * (mean.low <= truth <= mean.high),
                    "worst error": abs(mean.mean - truth) / mean.half_width,
                    "half-width": mean.half_width,
                }


if __name__ == "__main__":
    first, count = map(int, sys.argv[2:] or (0, 15))
    cases = (
        (name, n, seed) for name in CASES for n in SIZES for seed in range(first, first + count)
    )
    rows = pd.DataFrame(row for case in cases for row in trials(Path(sys.argv[1]), *case))
    how = {"failed": "mean", "for a part": "mean", "coverage": "mean", "worst error": "max"}
    groups = rows.groupby(["set", "failures", "label", "source"], sort=False)
    record("failures", groups.agg(how | {"half-width": "median"}))
