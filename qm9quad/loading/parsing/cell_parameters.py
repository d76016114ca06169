"""Cells that files give as three lengths and three angles."""

from collections.abc import Sequence

from ...molecules.structures import Array
from ..records import BadRecord, number_in


def parse_cell(words: Sequence[str]) -> Array | None:
    """The lattice vectors for a, b, c, alpha, beta and gamma, with the angles in degrees.

    Programs write sides of 1 or 0 where there is no cell, and those give None.
    """
    from ase.geometry import cellpar_to_cell

    values = [number_in(word) for word in words[:6]]
    if len(values) == 6 and max(values[:3]) <= 1:
        return None
    try:
        if len(values) == 6 and min(values) > 0:
            return cellpar_to_cell(values)
    except AssertionError:  # ASE raises this for angles that no cell can have.
        pass
    raise BadRecord(f"{' '.join(words)!r} is not a cell's three lengths and angles; correct it")
