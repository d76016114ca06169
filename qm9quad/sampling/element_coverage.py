"""How a selection of n treats the set's elements.

An element's count can be exact only if a node has it, and costs three nodes. Where n allows that
for all elements, it makes every sum over atoms exact. Where it does not, no node is spent on a rare
element, and sums of the elements' traits come first instead.
"""

import numpy as np

from ..descriptors.views.composition import TRAIT_SUMS, count_name
from ..molecules.collection import Molecules
from ..molecules.structures import Array
from ..quadrature.weights import NODES_PER_CONSTRAINT

# An element that would turn up fewer times than this among random picks is given two molecules.
RARE = 8
# At most this share of the nodes goes to elements that random picks would miss.
MOST_FOR_RARE = 1 / 6


def _shares(molecules: Molecules, masses: Array) -> dict[int, float]:
    return {number: masses[holders].sum() for number, holders in molecules.rows_by_element.items()}


def _affords_rare_ones(molecules: Molecules, masses: Array, n: int) -> bool:
    if molecules.is_periodic and len(molecules.rows_by_element) >= n // NODES_PER_CONSTRAINT:
        return False
    missed = sum(0 < share * n < 1 for share in _shares(molecules, masses).values())
    return missed <= MOST_FOR_RARE * n


def covariates_in_order(
    names: tuple[str, ...], molecules: Molecules, masses: Array, n: int
) -> tuple[str, ...]:
    counts = set(map(count_name, molecules.rows_by_element))
    if len(counts) < n // NODES_PER_CONSTRAINT and _affords_rare_ones(molecules, masses, n):
        return tuple(name for name in names if name not in TRAIT_SUMS)
    if molecules.is_periodic:  # solids have many elements, none of which counts for much
        shares = _shares(molecules, masses)
        minor = {count_name(number) for number, share in shares.items() if share * n < 2 * RARE}
        names = tuple(name for name in names if name not in minor)
    return tuple(sorted(names, key=lambda name: name in counts))


def holders_to_add(
    molecules: Molecules, masses: Array, rows: list[int], n: int, rng: np.random.Generator
) -> list[int]:
    """Random molecules with each element, rarest first.

    A second holder of a rare element lets its error be judged, and keeps the count exact when one
    run fails.
    """
    shares, added = _shares(molecules, masses), list[int]()
    rounds = ((1, n - len(rows)), (2, min(n // 4, n - len(rows))))
    for wanted, room in rounds if _affords_rare_ones(molecules, masses, n) else ():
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
