"""The view of a solid as a salt. It tends to have a gap if its ions can all have closed shells."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array
from ..chemistry.element_data import ELECTRONEGATIVITY, GROUP, PERIOD
from .base import Block, View, each_alike

WEIGHT = 0.7


@dataclass(frozen=True)
class IonicBalance(View):
    name: str = "ionic balance"
    covariates: tuple[str, ...] = ("closed-shell salts", "charge imbalance")

    def __call__(self, block: Block) -> tuple[Array, Array]:
        kinds = (
            np.unique(block.structures.atoms_of(row)[0], return_counts=True)
            for row in range(len(block))
        )
        left = np.array([_imbalance(tuple(z.tolist()), tuple(n / n.sum())) for z, n in kinds])
        values = np.column_stack([left < 1e-9, left])
        return values, values

    def scales(self, features: Array) -> Array:
        return each_alike(features, WEIGHT)


def _closed_shell_charges(number: int) -> tuple[int, ...]:
    group = int(GROUP[number])
    if not IS_METAL[number] and ELECTRONEGATIVITY[number] > 2.5:
        return (group - 18,) if group > 14 else (-4, 4)
    if group >= 13 and PERIOD[number] > 3:  # it may keep a lone pair
        return group - 10, group - 12
    return (group % 10 or 10,)


@lru_cache(4096)
def _imbalance(numbers: tuple[int, ...], shares: tuple[float, ...]) -> float:
    """The least net charge per atom that such ions leave."""
    choices = islice(product(*map(_closed_shell_charges, numbers)), 1024)
    return float(np.abs(np.array(list(choices)) @ shares).min())
