"""The electrostatics between the molecules of a cluster.

Each atom has a rough charge and an induced dipole (Applequist, Carl and Fung, J. Am. Chem. Soc. 94,
2952, 1972). Atoms of one molecule do not act on each other.
"""

from typing import NamedTuple

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.geometry import compiled
from ...molecules.structures import Array, Structures
from .charges import CHARGE_PARAMETERS, atomic_charges
from .element_data import RADIUS
from .lewis import Bonds

COULOMB = 14.4
"""In eV angstrom, for two elementary charges."""
POLARIZABILITY = np.where(IS_METAL, 0.3, np.clip(3 * RADIUS**3, 0.4, 6))
"""In cubic angstrom. This is near the usual values for H, C, N, O, S and the halogens."""
INDUCTION_STEPS = 3
SOFTENING = 0.5
"""In square angstrom. Added to squared distances, as if the charges were clouds."""


def molecule_labels(structures: Structures, bonds: Bonds) -> Array:
    """A number for each atom, which those of one molecule share. A metal is a molecule itself."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    is_metal = IS_METAL[structures.numbers]
    origins = np.repeat(np.arange(len(is_metal)), np.diff(bonds.starts))
    kept = ~is_metal[origins] & ~is_metal[bonds.partners]
    pairs = origins[kept], bonds.partners[kept]
    return connected_components(coo_matrix((kept[kept], pairs), (len(is_metal),) * 2))[1]


class Electrostatics(NamedTuple):
    """For each atom of a block."""

    charges: Array
    potentials: Array
    """In volts, from the other molecules."""
    dipoles: Array
    """Induced, in elementary charges times angstrom."""
    overlaps: Array
    """A Born-Mayer sum over the other molecules' atoms, which measures close contacts."""


def electrostatics(structures: Structures, bonds: Bonds) -> Electrostatics:
    # Here an ion has its whole charge.
    charges = atomic_charges(structures, bonds, CHARGE_PARAMETERS._replace(formal=1.0))
    atoms = structures.positions, structures.offsets, molecule_labels(structures, bonds), charges
    found = _induce(*atoms, POLARIZABILITY[structures.numbers], RADIUS[structures.numbers])
    return Electrostatics(charges, *found)


@compiled
def _induce(
    x: Array, offsets: Array, labels: Array, charges: Array, polarizabilities: Array, radii: Array
) -> tuple[Array, Array, Array]:
    potentials, overlaps = np.zeros(len(x)), np.zeros(len(x))
    dipoles, fields = np.zeros(x.shape), np.zeros(x.shape)
    for step in range(INDUCTION_STEPS):
        potentials[:], fields[:] = 0.0, 0.0
        for row in range(len(offsets) - 1):
            for i in range(offsets[row], offsets[row + 1]):
                for j in range(offsets[row], offsets[row + 1]):
                    if labels[i] == labels[j]:
                        continue
                    u, v, w = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], x[i, 2] - x[j, 2]
                    squared = u * u + v * v + w * w
                    inverse = 1 / np.sqrt(squared + SOFTENING)
                    along = (dipoles[j, 0] * u + dipoles[j, 1] * v + dipoles[j, 2] * w) * inverse**2
                    potentials[i] += COULOMB * (charges[j] + along) * inverse
                    radial = charges[j] + 3 * along
                    fields[i, 0] += (radial * u - dipoles[j, 0]) * inverse**3
                    fields[i, 1] += (radial * v - dipoles[j, 1]) * inverse**3
                    fields[i, 2] += (radial * w - dipoles[j, 2]) * inverse**3
                    if step == 0:
                        overlaps[i] += np.exp(-3 * (np.sqrt(squared) - radii[i] - radii[j]))
        for i in range(len(x)):
            for axis in range(3):
                dipoles[i, axis] = polarizabilities[i] * fields[i, axis]
    return potentials, dipoles, overlaps
