"""The view of a complex from its metal: the d shell, and the ligand field around it."""

from dataclasses import dataclass

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array
from ..chemistry.element_data import ELECTRONEGATIVITY, GROUP, PERIOD, RADIUS
from .base import Block, View, each_alike, together

WEIGHT, SHELL_WEIGHT = 2.0, 2.0
FIELD = 13
"""How many features describe the ligand field."""


@dataclass(frozen=True)
class MetalCentres(View):
    name: str = "metal centres"
    components: int = 48
    covariates: tuple[str, ...] = ("metal-ligand stretch", "coordination number", "open shell")

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures, bonds, z = block.structures, block.bonds, block.structures.numbers
        start = np.repeat(np.arange(len(z)), np.diff(bonds.first))
        dative = IS_METAL[z[start]]
        metal, donor = start[dative], bonds.other[dative]
        metals = np.maximum(structures.sums(IS_METAL[z]), 1)

        def of_metals(values: Array) -> Array:
            return structures.sums(IS_METAL[z] * values) / metals

        def of_donors(values: Array) -> Array:
            return of_metals(np.bincount(metal, values, len(z)))

        stretch = bonds.length[dative] - RADIUS[z[metal]] - RADIUS[z[donor]]
        near = np.clip((0.6 - stretch) / 0.3, 0, 1)
        number = of_donors(near)
        mean = of_donors(near * stretch) / np.maximum(number, 1)
        spread = np.sqrt(of_donors(near * stretch**2) / np.maximum(number, 1) - mean**2 + 1e-3)
        kinds = [z[donor] == 6, z[donor] == 7, z[donor] == 8, z[donor] > 10, GROUP[z[donor]] == 17]
        kinds += [bonds.degree[donor] >= 3, bonds.formal[donor], ELECTRONEGATIVITY[z[donor]] - 3]
        field = [mean, spread, number, *(of_donors(near * kind) for kind in kinds)]
        field += [of_metals(PERIOD[z]), of_metals(np.clip(bonds.formal, 0, 5))]
        # Orbital energies jump with the d count and the spin, so each pair of them is a class.
        group, unpaired = np.rint(of_metals(GROUP[z])).astype(int), structures.multiplicities - 1
        classes = np.eye(19 * 7, dtype=np.float32)[7 * group + np.minimum(unpaired, 6)]
        spins = np.eye(7)[np.minimum(unpaired, 6)]
        shell = [classes, 0.7 * spins, 3 * classes * mean[:, None]]
        return np.column_stack([*field, *shell]), np.column_stack([mean, number, unpaired > 0])

    def scales(self, features: Array) -> Array:
        field, shell = np.split(features, [FIELD], axis=1)
        return np.append(each_alike(field, WEIGHT), together(shell, SHELL_WEIGHT))
