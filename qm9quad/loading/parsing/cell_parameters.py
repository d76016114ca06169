"""Cells that files give as three lengths and three angles."""

from collections.abc import Sequence

from ...molecules.structures import Array
from ..records import BadRecord, number_in


def cell_from(words: Sequence[str]) -> Array | None:
    """None for the placeholder, of sides 1 or 0, that programs write where there is no cell."""
    from ase.geometry import cellpar_to_cell

    values = [number_in(word) for word in words[:6]]
    if len(values) == 6 and max(values[:3]) <= 1:
        return None
    try:
        if len(values) == 6 and min(values) > 0:
            return cellpar_to_cell(values)
    except AssertionError:  # ASE's answer to angles that no cell has
        pass
    raise BadRecord(f"{' '.join(words)!r} is not a cell's three lengths and angles; correct it")
