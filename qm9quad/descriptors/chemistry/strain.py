"""The terms of a small force field, which ranks the conformers of one molecule by their energy."""

import math

import numpy as np

from ...molecules.geometry import compiled, distance, inlined
from ...molecules.structures import Array, Structures
from .charges import atomic_charges
from .element_data import RADIUS
from .lewis import Bonds

STRENGTHS = {
    "heavy bond lengths": 23.0,
    "threefold torsions": 0.6,
    "twisted conjugation": 1.5,
    "electrostatics": 105.0,
    "dispersion": -0.4,
    "hydrogen bonds": -2.2,
    "repulsion": 0.5,
}
"""The coefficient of each term in kcal/mol, fitted by least squares to conformers of drugs."""
_LENGTHS, _TORSIONS, _TWISTS, _ELECTROSTATICS, _DISPERSION, _HYDROGEN_BONDS, _REPULSION = range(7)
VAN_DER_WAALS_RADIUS = RADIUS + 0.85
"""In angstrom. Pauling noted that it exceeds the covalent radius by about 0.8 for most elements."""
HYDROGEN_BOND_LENGTH = 2.2
"""The distance from hydrogen to acceptor, in angstrom, at which a hydrogen bond counts half."""


def strain_terms(structures: Structures, bonds: Bonds) -> Array:
    """Each structure's terms before they are multiplied by STRENGTHS, shaped (structures, 7)."""
    atoms = structures.numbers, structures.positions, structures.offsets
    return _strain_terms(*atoms, bonds, atomic_charges(structures, bonds), VAN_DER_WAALS_RADIUS)


@inlined
def _torsion_cosine(x: Array, i: int, j: int, k: int, m: int) -> float:
    """The cosine of the dihedral angle i-j-k-m. It fades to zero where three atoms are in line."""
    uv = vv = wv = uw = uu = ww = 0.0
    for axis in range(3):
        u, v, w = x[i, axis] - x[j, axis], x[k, axis] - x[j, axis], x[m, axis] - x[k, axis]
        uv += u * v
        vv += v * v
        wv += w * v
        uw += u * w
        uu += u * u
        ww += w * w
    return (uw * vv - uv * wv) / math.sqrt((uu * vv - uv * uv) * (ww * vv - wv * wv) + 1e-3)


@compiled
def _strain_terms(
    z: Array, x: Array, offsets: Array, bonds: Bonds, charges: Array, radius: Array
) -> Array:
    out = np.zeros((len(offsets) - 1, 7))
    bonds_apart = np.zeros(len(z), np.int64)  # from atom i; 4 stands for four or more
    starts, partners, degrees = bonds.starts, bonds.partners, bonds.degrees
    for molecule in range(len(out)):
        terms, start, stop = out[molecule], offsets[molecule], offsets[molecule + 1]
        for i in range(start, stop):
            bonds_apart[start:stop] = 4
            bonds_apart[i] = 0
            is_polar_hydrogen = False
            # Bonded terms, over every path i-j-k-m
            for bond in range(starts[i], starts[i + 1]):
                j = partners[bond]
                bonds_apart[j] = 1
                is_polar_hydrogen = z[i] == 1 and 7 <= z[j] <= 8
                if z[i] > 1 and z[j] > 1:
                    terms[_LENGTHS] += bonds.lengths[bond]
                for k in partners[starts[j] : starts[j + 1]]:
                    bonds_apart[k] = min(bonds_apart[k], 2)
                    for m in partners[starts[k] : starts[k + 1]]:
                        if k == i or m == j:
                            continue
                        bonds_apart[m] = min(bonds_apart[m], 3)
                        cosine = _torsion_cosine(x, i, j, k, m)
                        # The dihedrals about one bond share its barrier.
                        share = 1 / max((degrees[j] - 1) * (degrees[k] - 1), 1)
                        if degrees[j] == 4 or degrees[k] == 4:
                            share *= 1.0 if degrees[j] == degrees[k] else 0.3
                            terms[_TORSIONS] += share * (4 * cosine**3 - 3 * cosine)  # cos 3 phi
                        else:
                            terms[_TWISTS] += share * (1 - cosine**2)
            # Nonbonded terms, between atoms that are three or more bonds apart
            for j in range(start, stop):
                if bonds_apart[j] < 3:
                    continue
                r, contact = distance(x, i, j), radius[z[i]] + radius[z[j]]
                terms[_ELECTROSTATICS] += charges[i] * charges[j] / r
                volumes = (radius[z[i]] * radius[z[j]]) ** 3  # polarizability grows with volume
                terms[_DISPERSION] += volumes / 30 / (1 + (r / contact) ** 6)
                if is_polar_hydrogen and 7 <= z[j] <= 8:
                    terms[_HYDROGEN_BONDS] += 1 / (1 + (r / HYDROGEN_BOND_LENGTH) ** 10)
                elif bonds_apart[j] > 3 and not (z[j] == 1 and 7 <= z[i] <= 8):
                    terms[_REPULSION] += math.exp(-3 * (r - 0.8 * contact))  # Born-Mayer form
    return out
