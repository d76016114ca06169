"""A summary of the data set, stored so that estimates and reports need not read it again."""

from dataclasses import dataclass

import numpy as np

from ...molecules.collection import DatasetSource, Molecules
from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array


@dataclass(frozen=True)
class Population:
    size: int
    fingerprint: str
    source: DatasetSource | None
    true_means: dict[str, float]
    """The exact mean of each label that every molecule has."""
    size_shares: list[float]
    """The share of molecules with 0, 1, 2, ... atoms."""
    element_shares: dict[str, float]
    """The share of molecules that have each element."""

    @classmethod
    def of(cls, molecules: Molecules, masses: Array) -> "Population":
        return cls(
            len(molecules),
            molecules.fingerprint,
            molecules.source,
            label_means(molecules, masses),
            *shares(molecules, masses),
        )


def label_means(molecules: Molecules, masses: Array) -> dict[str, float]:
    """The exact mean of each label that every molecule has. The masses sum to 1."""
    means = {name: float(masses @ column[:]) for name, column in molecules.labels.items()}
    return {name: mean for name, mean in means.items() if np.isfinite(mean)}


def shares(molecules: Molecules, masses: Array) -> tuple[list[float], dict[str, float]]:
    """The weighted shares of each size, and of the molecules with each element."""
    sizes = np.bincount(np.diff(molecules.structures.offsets), masses).tolist()
    return sizes, {
        SYMBOLS[z]: float(masses[rows].sum()) for z, rows in molecules.rows_by_element.items()
    }
