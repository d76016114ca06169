"""The view of conformers: force-field energies relative to the same molecule's other conformers."""

from dataclasses import dataclass

import numpy as np

from ...molecules.structures import Array, blocks
from ..block import Block
from ..chemistry.morgan import molecule_hashes
from ..chemistry.strain import STRENGTHS, strain_terms
from ..profile import DatasetProfile
from .base import LEAST_SHARE, View, standardizing_scales

_STRUCTURES_PER_TASK = 768


@dataclass(frozen=True)
class ConformerStrain(View):
    """Its features are the columns of `relative_strain`."""

    name = "conformer strain"
    option = "conformers"
    order = 70
    weight = 0.4
    covariates = ("strain above the lowest conformer", "strain above the mean")

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "ConformerStrain | None":
        """The view applies if enough structures repeat the bond graph of another."""
        size = len(dataset.sample)
        # A molecule's conformers are mostly stored together, and a random sample of a large set
        # would hold only one of them. So the start of the set is examined as well.
        start = Block(dataset.molecules.structures.take(np.arange(size)))
        distinct_at_start = len(np.unique(molecule_hashes(start.structures, start.bonds)))
        distinct = min(len(dataset.structures_per_molecule), distinct_at_start)
        return cls() if 1 - distinct / size > LEAST_SHARE else None

    def whole_set_columns(self, dataset: DatasetProfile) -> Array:
        structures = dataset.molecules.structures
        spans = blocks(len(structures), _STRUCTURES_PER_TASK)
        parts = (Block(structures.take(rows)) for rows in spans)
        hashes, terms = zip(*dataset.resources.map(_hashes_and_terms, parts), strict=True)
        return relative_strain(np.concatenate(hashes), np.vstack(terms))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        columns = block.columns[self.name]
        return columns, columns[:, : len(self.covariates)]

    def scales(self, features: Array) -> Array:
        totals, terms = np.split(features, [features.shape[1] - len(STRENGTHS)], axis=1)
        return np.append(
            standardizing_scales(totals, self.weight), standardizing_scales(terms, self.weight / 2)
        )


def _hashes_and_terms(block: Block) -> tuple[Array, Array]:
    structures, bonds = block.structures, block.bonds
    return molecule_hashes(structures, bonds), strain_terms(structures, bonds)


def relative_strain(hashes: Array, terms: Array) -> Array:
    """Compare each structure's force-field energy with those of the structures with its hash.

    The columns are the energy above the molecule's lowest, the energy above its mean, the standard
    deviation of its energies, and then each term's part of the energy above the mean.
    """
    molecule = np.unique(hashes, return_inverse=True)[1]

    def molecule_mean(values: Array) -> Array:
        return (np.bincount(molecule, values) / np.bincount(molecule))[molecule]

    parts = [
        strength * (term - molecule_mean(term))
        for strength, term in zip(STRENGTHS.values(), terms.T, strict=True)
    ]
    strain = np.sum(parts, axis=0)
    lowest = np.full(molecule.max() + 1, np.inf)
    np.minimum.at(lowest, molecule, strain)
    deviation = np.sqrt(molecule_mean(strain**2))
    return np.column_stack([strain - lowest[molecule], strain, deviation, *parts])
