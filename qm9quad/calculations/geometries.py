"""Whether an optimization has left a molecule the same molecule."""

from typing import TYPE_CHECKING

import numpy as np
from ase.data import covalent_radii

from ..errors import listing
from ..molecules.elements import IS_METAL, NOBLE_GASES, S_BLOCK_METALS

if TYPE_CHECKING:
    from ase import Atoms

# Distances as multiples of the sum of two covalent radii. F-F, the longest common bond, has 1.25,
# and a strong hydrogen bond has 1.55. A pair that starts or ends in between counts as unchanged.
BONDED, APART, APART_FROM_A_METAL = 1.3, 1.5, 2.0
CHANGED_BONDS = "the optimization changed its bonds"


def bond_change(selected: "Atoms", final: "Atoms") -> str:
    """Say which bonds broke or formed, or return "". Both have their atoms in the same order.

    A metal may gain ligands, and free ions and the atoms of a periodic cell may move anywhere.
    """
    if selected.pbc.any():
        return ""
    numbers = selected.numbers
    first, second = np.triu_indices(len(numbers), 1)
    radii = covalent_radii[numbers[first]] + covalent_radii[numbers[second]]
    before, after = (each.get_all_distances()[first, second] / radii for each in (selected, final))
    is_free = np.isin(numbers, (*S_BLOCK_METALS, *NOBLE_GASES))
    counts = ~is_free[first] & ~is_free[second]
    has_metal = IS_METAL[numbers[first]] | IS_METAL[numbers[second]]
    broke = (before < BONDED) & (after > np.where(has_metal, APART_FROM_A_METAL, APART))
    formed = (before > APART) & (after < BONDED) & ~has_metal
    names = [f"{symbol}{place}" for place, symbol in enumerate(selected.symbols, start=1)]
    changes = [
        f"{names[first[pair]]}-{names[second[pair]]} {verb}"
        for verb, pairs in (("broke", broke), ("formed", formed))
        for pair in np.flatnonzero(pairs & counts)
    ]
    return f"{CHANGED_BONDS}: {listing(changes, 4)}" if changes else ""
