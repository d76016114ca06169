"""A summary of the data set, stored so that estimates and reports need not read it again."""

from dataclasses import dataclass

import numpy as np

from ...molecules.collection import Molecules, Source
from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array
from ...quadrature.integrals import ENERGY_SAMPLE


@dataclass(frozen=True)
class Population:
    size: int
    fingerprint: str
    source: Source | None
    true_means: dict[str, float]
    """The exact mean of each label that every molecule has."""
    size_shares: list[float]
    """The share of molecules with 0, 1, 2, ... atoms."""
    element_shares: dict[str, float]
    """The share of molecules that have each element."""

    @property
    def allows_all_pairs(self) -> bool:
        """Whether the exact worst-case error costs no more than its estimate."""
        return self.size <= ENERGY_SAMPLE

    @classmethod
    def of(cls, molecules: Molecules, masses: Array) -> "Population":
        means = {name: float(masses @ column[:]) for name, column in molecules.labels.items()}
        return cls(
            len(molecules),
            molecules.fingerprint,
            molecules.source,
            {name: mean for name, mean in means.items() if np.isfinite(mean)},
            *shares(molecules, masses),
        )


def shares(molecules: Molecules, masses: Array) -> tuple[list[float], dict[str, float]]:
    """The weighted shares of each size, and of the molecules with each element."""
    sizes = np.bincount(np.diff(molecules.structures.offsets), masses).tolist()
    return sizes, {
        SYMBOLS[z]: float(masses[rows].sum()) for z, rows in molecules.rows_by_element.items()
    }
