"""The view of a complex from its metal: the ligand field, and the state of the d shell.

A structure with several metal atoms is described by their mean.
"""

from dataclasses import dataclass

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array
from ..block import Block
from ..chemistry.element_data import ELECTRONEGATIVITY, GROUP, PERIOD, RADIUS
from ..profile import DatasetProfile
from .base import LEAST_SHARE, View, common_scale, standardizing_scales

D_SHELL_WEIGHT = 2.0
LIGAND_FIELD_FEATURES = 13
GROUPS, SPIN_STATES = 19, 7
"""The groups 0 (no metal) to 18 of the periodic table, and 0 to 6 or more unpaired electrons."""
NO_BOND_STRETCH, FADING_RANGE = 0.6, 0.3
"""In angstrom. A donor counts fully to 0.3 beyond the sum of covalent radii, and not past 0.6."""


@dataclass(frozen=True)
class MetalCentres(View):
    name = "metal centres"
    option = "metals"
    order = 80
    weight = 2.0
    components = 48
    covariates = ("metal-ligand stretch", "coordination number", "open shell")

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "MetalCentres | None":
        structures = dataset.sample.structures
        has_metal = structures.sums(IS_METAL[structures.numbers]) > 0
        return cls() if has_metal.mean() > LEAST_SHARE else None

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures, bonds, z = block.structures, block.bonds, block.structures.numbers
        bond_origins = np.repeat(np.arange(len(z)), np.diff(bonds.starts))
        from_metal = IS_METAL[z[bond_origins]]
        metal, donor = bond_origins[from_metal], bonds.partners[from_metal]
        metal_counts = np.maximum(structures.sums(IS_METAL[z]), 1)
        stretch = bonds.lengths[from_metal] - RADIUS[z[metal]] - RADIUS[z[donor]]
        bond_weights = np.clip((NO_BOND_STRETCH - stretch) / FADING_RANGE, 0, 1)

        def mean_over_metals(values: Array) -> Array:
            return structures.sums(IS_METAL[z] * values) / metal_counts

        def sum_over_donors(values: Array | float) -> Array:
            return mean_over_metals(np.bincount(metal, bond_weights * values, len(z)))

        coordination = sum_over_donors(1.0)
        mean_stretch = sum_over_donors(stretch) / np.maximum(coordination, 1)
        mean_square = sum_over_donors(stretch**2) / np.maximum(coordination, 1)
        ligand_field = [
            mean_stretch,
            np.sqrt(mean_square - mean_stretch**2 + 1e-3),
            coordination,
            sum_over_donors(z[donor] == 6),
            sum_over_donors(z[donor] == 7),
            sum_over_donors(z[donor] == 8),
            sum_over_donors(z[donor] > 10),
            sum_over_donors(GROUP[z[donor]] == 17),
            sum_over_donors(bonds.degrees[donor] >= 3),
            sum_over_donors(bonds.formal_charges[donor]),
            sum_over_donors(ELECTRONEGATIVITY[z[donor]] - 3),
            mean_over_metals(PERIOD[z]),
            mean_over_metals(np.clip(bonds.formal_charges, 0, 5)),  # the oxidation state
        ]

        # Orbital energies jump with the number of d electrons and with the spin. So each
        # combination of group and spin is a category, with its own slope in the bond length.
        group = np.rint(mean_over_metals(GROUP[z])).astype(int)
        unpaired = np.minimum(structures.multiplicities - 1, SPIN_STATES - 1)
        category = np.eye(GROUPS * SPIN_STATES, dtype=np.float32)[SPIN_STATES * group + unpaired]
        spin = np.eye(SPIN_STATES)[unpaired]
        d_shell = [category, 0.7 * spin, 3 * category * mean_stretch[:, None]]

        covariates = np.column_stack([mean_stretch, coordination, unpaired > 0])
        return np.column_stack([*ligand_field, *d_shell]), covariates

    def scales(self, features: Array) -> Array:
        ligand_field, d_shell = np.split(features, [LIGAND_FIELD_FEATURES], axis=1)
        return np.append(
            standardizing_scales(ligand_field, self.weight), common_scale(d_shell, D_SHELL_WEIGHT)
        )
