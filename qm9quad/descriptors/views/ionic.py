"""The view of a solid as a salt: whether its ions can all have closed shells and be neutral.

Such a solid tends to have a band gap, and others tend to be metals. Charge neutrality is also the
first filter of Davies et al. (Chem 1, 617, 2016).
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array
from ..block import Block
from ..chemistry.element_data import ELECTRONEGATIVITY, GROUP, PERIOD
from ..profile import DatasetProfile, ViewInput
from .base import View, standardizing_scales

ANION_ELECTRONEGATIVITY = 2.5
"""Nonmetals above this, which are carbon and those more electronegative, form anions."""
MOST_ASSIGNMENTS = 1024
"""How many combinations of oxidation states are tried for one structure."""


@dataclass(frozen=True)
class IonicBalance(View):
    name = "ionic balance"
    sources = (ViewInput.CELLS,)
    order = 20
    weight = 0.7
    covariates = ("closed-shell salts", "charge imbalance")

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "IonicBalance | None":
        return None if dataset.has_one_composition else cls()

    def __call__(self, block: Block) -> tuple[Array, Array]:
        imbalance = np.empty(len(block))
        for row in range(len(block)):
            numbers, counts = np.unique(block.structures.atoms_of(row)[0], return_counts=True)
            imbalance[row] = _imbalance(tuple(numbers.tolist()), tuple(counts / counts.sum()))
        values = np.column_stack([imbalance < 1e-9, imbalance])
        return values, values

    def scales(self, features: Array) -> Array:
        return standardizing_scales(features, self.weight)


def _closed_shell_charges(number: int) -> tuple[int, ...]:
    """The oxidation states in which this element has a closed shell."""
    group = int(GROUP[number])
    if not IS_METAL[number] and ELECTRONEGATIVITY[number] > ANION_ELECTRONEGATIVITY:
        return (group - 18,) if group > 14 else (-4, 4)
    if group >= 13 and PERIOD[number] > 3:  # the inert-pair effect: it may keep its s electrons
        return group - 10, group - 12
    return (group % 10 or 10,)


@lru_cache(4096)
def _imbalance(numbers: tuple[int, ...], fractions: tuple[float, ...]) -> float:
    """The smallest net charge per atom that closed-shell ions in these proportions can have."""
    assignments = islice(product(*map(_closed_shell_charges, numbers)), MOST_ASSIGNMENTS)
    return float(np.abs(np.array(list(assignments)) @ fractions).min())
