"""MBTR from DScribe itself, one molecule at a time. The compiled loops must agree with it."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from ...molecules.structures import Array
from .terms import Term


def dscribe_mbtr(
    term: Term, species: Sequence[int], molecules: Iterable[tuple[Array, Array]]
) -> Array:
    """The term before normalization, shaped (molecules, blocks, grid points)."""
    from ase import Atoms
    from dscribe.descriptors import MBTR

    descriptor = MBTR(species=list(species), **term.for_dscribe())
    with warnings.catch_warnings(action="ignore"):  # DScribe uses calls that ASE has deprecated
        rows = [descriptor.create(Atoms(numbers, positions)) for numbers, positions in molecules]
    return np.reshape(rows, (len(rows), -1, term.n))
