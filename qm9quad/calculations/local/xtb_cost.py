"""About how long xTB takes on a set of structures, from their sizes alone."""

import numpy as np

from ...molecules.structures import Array, Structures

SECONDS = (1.4e-3, 3.8e-6, 2.6e-8)
"""A run on one core costs the first, plus the others times the square and the cube of the number
of orbitals. `python -m scripts.speed.xtb_cost` fits them."""


def orbital_counts(structures: Structures) -> Array:
    """The size of GFN2-xTB's basis: s for hydrogen, s and p up to sodium, and else s, p and d."""
    numbers = structures.numbers[:]
    return structures.sums(np.select([numbers == 1, numbers <= 11], [1, 4], 9))


def xtb_seconds(structures: Structures) -> float:
    """The mean time of one run on one core."""
    orbitals = orbital_counts(structures).astype(float)
    return float(np.mean(SECONDS[0] + SECONDS[1] * orbitals**2 + SECONDS[2] * orbitals**3))
