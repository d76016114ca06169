"""The view of a molecule as a whole: its polarity, frontier orbitals and size.

A sum over pairs of atoms, such as MBTR, cannot express the length of a dipole vector or an orbital
energy. Rough models of both are cheap, and correlate with the values that DFT gives.
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array
from ..block import Block
from ..chemistry.charges import atomic_charges, moments
from ..chemistry.hueckel import frontier_orbitals
from ..profile import DatasetProfile
from .base import View, standardizing_scales


@dataclass(frozen=True)
class Bonding(View):
    name = "bonding"
    order = 100
    weight = 1.0
    covariates = (
        "nuclear second moment",
        "rough dipole",
        "rough HOMO",
        "rough LUMO",
        "bond charge second moment",
        "conjugated extent",
        "charge over radius",
    )

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Bonding | None":
        return cls() if dataset.options.bonding else None

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures = block.structures
        charges = atomic_charges(structures, block.bonds)
        nuclear_moment, charge_moment, dipole = moments(structures, block.bonds, charges).T
        homo, lumo, extent = frontier_orbitals(structures, block.bonds, charges).T
        # The radius of gyration of the nuclear charge, softened so that a lone atom has 1 angstrom
        radius = np.sqrt(1 + nuclear_moment / structures.sums(structures.numbers))
        # An ion's orbital energies shift with the electrostatic potential of its net charge.
        potential = structures.charges / radius
        # Roots and logarithms shorten long tails, which would dominate the distances.
        features = (
            np.sqrt(1 + dipole),
            homo,
            lumo,
            lumo - homo,
            np.cbrt(extent),
            potential,
            np.log(radius),
        )
        covariates = nuclear_moment, dipole, homo, lumo, charge_moment, extent, potential
        return np.column_stack(features), np.column_stack(covariates)

    def scales(self, features: Array) -> Array:
        return standardizing_scales(features, self.weight)
