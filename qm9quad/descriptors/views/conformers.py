"""The view of conformers: a small force field's terms, against those of the same molecule's others.

The terms' strengths, in kcal/mol, were fitted by least squares to the panel's drug conformers.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...molecules.geometry import compiled, distance, inlined
from ...molecules.structures import Array
from ..chemistry.charges import atomic_charges
from ..chemistry.element_data import RADIUS
from ..chemistry.lewis import Bonds
from .base import Block, View, each_alike
from .environments import environment_keys

TERMS = {
    "heavy bond lengths": 23.0,
    "threefold torsions": 0.6,
    "twisted conjugation": 1.5,
    "electrostatics": 105.0,
    "dispersion": -0.4,
    "hydrogen bonds": -2.2,
    "repulsion": 0.5,
}
WEIGHT = 0.4


@dataclass(frozen=True)
class Conformers(View):
    """Its columns are those of `against_own_kind`."""

    name: str = "conformer strain"
    covariates: tuple[str, ...] = ("strain above the lowest conformer", "strain above the mean")

    def __call__(self, block: Block) -> tuple[Array, Array]:
        return block.columns[self.name], block.columns[self.name][:, :2]

    def scales(self, features: Array) -> Array:
        return np.append(
            each_alike(features[:, :3], WEIGHT), each_alike(features[:, 3:], WEIGHT / 2)
        )


def graph_keys(block: Block) -> Array:
    """A hash that the conformers of a molecule, in one charge and spin, share."""
    structures = block.structures
    keys = environment_keys(structures.numbers, block.bonds.first, block.bonds.other)[-1]
    state = (1024 * structures.charges.astype(int) + structures.multiplicities).astype(np.uint64)
    return np.add.reduceat(keys, structures.offsets[:-1]) + state


def strain_terms(block: Block) -> Array:
    structures = block.structures
    atoms = structures.numbers, structures.positions, structures.offsets
    return _terms(*atoms, block.bonds, atomic_charges(structures, block.bonds), RADIUS + 0.85)


def against_own_kind(keys: Array, terms: Array) -> Array:
    """The strain above the molecule's lowest and its mean, its spread, and each term's share."""
    kind = np.unique(keys, return_inverse=True)[1]

    def mean(values: Array) -> Array:
        return (np.bincount(kind, values) / np.bincount(kind))[kind]

    parts = [size * (term - mean(term)) for size, term in zip(TERMS.values(), terms.T, strict=True)]
    strain, lowest = np.sum(parts, axis=0), np.full(kind.max() + 1, np.inf)
    np.minimum.at(lowest, kind, strain)
    return np.column_stack([strain - lowest[kind], strain, np.sqrt(mean(strain**2)), *parts])


@inlined
def _torsion_cosine(x: Array, i: int, j: int, k: int, m: int) -> float:
    uv = vv = wv = uw = uu = ww = 0.0
    for axis in range(3):
        u, v, w = x[i, axis] - x[j, axis], x[k, axis] - x[j, axis], x[m, axis] - x[k, axis]
        uv, vv, wv, uw, uu, ww = (
            uv + u * v,
            vv + v * v,
            wv + w * v,
            uw + u * w,
            uu + u * u,
            ww + w * w,
        )
    return (uw * vv - uv * wv) / math.sqrt((uu * vv - uv * uv) * (ww * vv - wv * wv) + 1e-3)


@compiled
def _terms(z: Array, x: Array, offsets: Array, bonds: Bonds, q: Array, size: Array) -> Array:
    out, apart = np.zeros((len(offsets) - 1, 7)), np.zeros(len(z), np.int64)
    first, other, degree = bonds.first, bonds.other, bonds.degree
    for molecule in range(len(out)):
        row, start, stop = out[molecule], offsets[molecule], offsets[molecule + 1]
        for i in range(start, stop):
            apart[start:stop], apart[i], polar = 4, 0, False
            for bond in range(first[i], first[i + 1]):
                j = other[bond]
                apart[j], polar = 1, z[i] == 1 and 7 <= z[j] <= 8
                row[0] += bonds.length[bond] * (z[i] > 1 and z[j] > 1)
                for k in other[first[j] : first[j + 1]]:
                    apart[k] = min(apart[k], 2)
                    for m in other[first[k] : first[k + 1]]:
                        if k != i and m != j:
                            apart[m], cosine = min(apart[m], 3), _torsion_cosine(x, i, j, k, m)
                            share = 1 / max((degree[j] - 1) * (degree[k] - 1), 1)
                            if degree[j] == 4 or degree[k] == 4:
                                share *= 1.0 if degree[j] == degree[k] else 0.3
                                row[1] += share * (4 * cosine**3 - 3 * cosine)
                            else:
                                row[2] += share * (1 - cosine**2)
            for j in range(start, stop):
                if apart[j] >= 3:
                    r, touch = distance(x, i, j), size[z[i]] + size[z[j]]
                    row[3] += q[i] * q[j] / r
                    row[4] += (size[z[i]] * size[z[j]]) ** 3 / 30 / (1 + (r / touch) ** 6)
                    if polar and 7 <= z[j] <= 8:
                        row[5] += 1 / (1 + (r / 2.2) ** 10)
                    elif apart[j] > 3 and not (z[j] == 1 and 7 <= z[i] <= 8):
                        row[6] += math.exp(-3 * (r - 0.8 * touch))
    return out
