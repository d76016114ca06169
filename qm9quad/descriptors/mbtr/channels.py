"""Channels: the groups of elements that MBTR treats as one species.

A term has a block of features for every pair or triple of species, so forty elements could need
hundreds of thousands of features. Rare elements then share a channel with chemically similar ones,
but a metal never shares with a nonmetal. The composition view still distinguishes all elements.
"""

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array
from ..chemistry.element_data import TRAITS


def element_channels(abundance: dict[int, int], most: int) -> list[list[int]]:
    """Cluster the atomic numbers into at most `most` groups, by their traits.

    This is Ward's method (J. Am. Stat. Assoc. 58, 236, 1963), with each element weighted by its
    abundance, which is the number of structures that contain it.
    """
    groups = [[number] for number in sorted(abundance)]

    def centroid_and_weight(group: list[int]) -> tuple[Array, float]:
        weights = np.array([abundance[number] for number in group], dtype=float)
        traits = np.column_stack([TRAITS[group], 1000 * IS_METAL[group]])
        return weights @ traits / weights.sum(), weights.sum()

    while len(groups) > most:
        centres, weights = map(np.array, zip(*map(centroid_and_weight, groups), strict=True))
        squared_distances = np.square(centres[:, None] - centres).sum(axis=2)
        costs = squared_distances / np.add.outer(1 / weights, 1 / weights)
        np.fill_diagonal(costs, np.inf)
        first, second = sorted(divmod(int(costs.argmin()), len(groups)))
        groups[first] += groups.pop(second)
    return groups
