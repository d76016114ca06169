"""Making sure that a selection covers the data set's chemical elements.

The weights can reproduce the mean count of an element exactly only if a selected molecule contains
it, and each such constraint needs three selected molecules. If n allows that for every element,
any sum of atomic contributions is estimated exactly. If it does not, no molecule is spent on a rare
element, and sums of atomic properties such as electronegativity are constrained first instead.
"""

import numpy as np

from ..descriptors.views.composition import TRAIT_SUMS, count_name
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.weights import NODES_PER_CONSTRAINT

# An element is rare if random picks would be expected to contain it fewer times than this.
RARE = 8
# At most this share of the nodes goes to elements that random picks would miss.
MOST_FOR_RARE = 1 / 6


def _shares(molecules: Molecules, masses: Array) -> dict[int, float]:
    return {number: masses[holders].sum() for number, holders in molecules.rows_by_element.items()}


def _can_cover_rare_elements(molecules: Molecules, masses: Array, n: int) -> bool:
    if molecules.is_periodic and len(molecules.rows_by_element) >= n // NODES_PER_CONSTRAINT:
        return False
    missed = sum(0 < share * n < 1 for share in _shares(molecules, masses).values())
    return missed <= MOST_FOR_RARE * n


def covariates_in_order(
    names: tuple[str, ...], molecules: Molecules, masses: Array, n: int
) -> tuple[str, ...]:
    """Order the covariates by priority, since the last are dropped if n is too small for all."""
    counts = set(map(count_name, molecules.rows_by_element))
    if len(counts) < n // NODES_PER_CONSTRAINT and _can_cover_rare_elements(molecules, masses, n):
        return tuple(name for name in names if name not in TRAIT_SUMS)
    if molecules.is_periodic:  # A set of solids has many elements, and each has little effect.
        shares = _shares(molecules, masses)
        minor = {count_name(number) for number, share in shares.items() if share * n < 2 * RARE}
        names = tuple(name for name in names if name not in minor)
    return tuple(sorted(names, key=lambda name: name in counts))


def rows_covering_elements(
    molecules: Molecules, masses: Array, rows: list[int], n: int, rng: np.random.Generator
) -> list[int]:
    """Draw a molecule for each element that `rows` lacks, starting with the rarest.

    A rare element gets a second one. That gives it a leave-one-out residual, and keeps its count
    exact if one run fails.
    """
    if not _can_cover_rare_elements(molecules, masses, n):
        return []
    shares, added = _shares(molecules, masses), list[int]()
    rounds = ((1, n - len(rows)), (2, min(n // 4, n - len(rows))))
    for wanted, room in rounds:
        for number in sorted(shares, key=lambda number: shares[number]):
            holders = molecules.rows_by_element[number]
            needed = 0 < shares[number] < (1 - 1e-9 if wanted == 1 else min(RARE / n, 0.5))
            if needed and len(added) < room and np.isin([*rows, *added], holders).sum() < wanted:
                drawn = int(rng.choice(holders, p=masses[holders] / shares[number]))
                if not any(
                    molecules.structures.are_identical(drawn, row) for row in [*rows, *added]
                ):
                    added.append(drawn)
    return added
