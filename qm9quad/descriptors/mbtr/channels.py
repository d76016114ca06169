"""Which elements MBTR tells apart.

A term has a block for every pair or triple of elements, so forty elements would need hundreds of
thousands of features. Rare elements then share a channel with those of like traits, and a metal
never with a nonmetal. The composition view still tells them apart.
"""

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array
from ..chemistry.element_data import TRAITS


def merged(abundance: dict[int, int], most: int) -> list[list[int]]:
    """At most `most` groups of atomic numbers, by Ward's method on their traits."""
    groups = [[number] for number in sorted(abundance)]

    def centre(group: list[int]) -> tuple[Array, float]:
        weights = np.array([abundance[number] for number in group], dtype=float)
        traits = np.column_stack([TRAITS[group], 1000 * IS_METAL[group]])
        return weights @ traits / weights.sum(), weights.sum()

    while len(groups) > most:
        centres, weights = map(np.array, zip(*map(centre, groups), strict=True))
        apart = np.square(centres[:, None] - centres).sum(axis=2)
        costs = apart / np.add.outer(1 / weights, 1 / weights) + np.diag(weights * np.inf)
        first, second = sorted(divmod(int(costs.argmin()), len(groups)))
        groups[first] += groups.pop(second)
    return groups
