"""The view of a molecule as a whole: what sums over pairs of atoms cannot express."""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array
from ..chemistry.charges import atomic_charges, moments
from ..chemistry.hueckel import frontier
from .base import Block, View, each_alike

WEIGHT = 1.0


@dataclass(frozen=True)
class Bonding(View):
    name: str = "bonding"
    covariates: tuple[str, ...] = (
        *("nuclear second moment", "rough dipole", "rough HOMO", "rough LUMO"),
        *("bond charge second moment", "conjugated extent", "charge over radius"),
    )

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures = block.structures
        charges = atomic_charges(structures, block.bonds)
        nuclear, second, dipole = moments(structures, block.bonds, charges).T
        homo, lumo, extent = frontier(structures, block.bonds, charges).T
        radius = np.sqrt(1 + nuclear / structures.sums(structures.numbers))
        potential = structures.charges / radius
        features = (
            np.sqrt(1 + dipole),
            homo,
            lumo,
            lumo - homo,
            np.cbrt(extent),
            potential,
            np.log(radius),
        )
        covariates = nuclear, dipole, homo, lumo, second, extent, potential
        return np.column_stack(features), np.column_stack(covariates)

    def scales(self, features: Array) -> Array:
        return each_alike(features, WEIGHT)
