"""How many atoms of each element a structure has."""

import numpy as np

from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array, Structures


def element_counts(structures: Structures, elements: list[int]) -> Array:
    """The counts, shaped (structures, elements). Every element that occurs must be listed."""
    column_of_element = np.zeros(len(SYMBOLS), int)
    column_of_element[elements] = np.arange(len(elements))
    row_of_atom = np.repeat(np.arange(len(structures)), np.diff(structures.offsets))
    flat_places = row_of_atom * len(elements) + column_of_element[structures.numbers]
    counts = np.bincount(flat_places, minlength=len(structures) * len(elements))
    return counts.reshape(len(structures), -1)
