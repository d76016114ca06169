"""The views of a solute in a shell of other molecules. They do not depend on the shell's order.

The solute is described as the frames of a molecule are. Its surroundings act mainly through their
electrostatic potential, which shifts each molecule's orbital energies, and their field, which
polarizes it. `chemistry/induction.py` gives both.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...molecules.elements import IS_METAL
from ...molecules.structures import Array, Structures, offsets_of
from ..block import Block
from ..chemistry.element_data import ELECTRONEGATIVITY, RADIUS
from ..chemistry.induction import electrostatics, molecule_labels
from ..profile import DatasetProfile
from .base import View, common_scale, no_covariates, standardizing_scales
from .frames import FramesView, OrderedDistances

STRETCH_SHIFT = 20.0
"""In eV per angstrom, about how fast an antibonding level falls as its bond lengthens."""
LEVEL_WIDTH = 0.15
"""In eV. Molecules whose levels are this close compete for the cluster's frontier orbital."""
FEWEST_MOLECULES = 3
"""Frames that were not cut with --atoms are taken for clusters if they hold this many."""


def solute_sizes(dataset: DatasetProfile) -> Array | None:
    """How many leading atoms of each structure are the solute. None unless they are clusters."""
    molecules = dataset.molecules
    sizes = np.diff(molecules.structures.offsets)
    if molecules.solute_sizes is not None:
        return molecules.solute_sizes if (molecules.solute_sizes < sizes).any() else None
    if molecules.timeline is None or np.ptp(sizes):
        return None
    labels = molecule_labels(dataset.sample.structures, dataset.sample.bonds).reshape(
        len(dataset.sample), -1
    )
    counts = [len(set(row)) for row in labels[:100].tolist()]
    if np.median(counts) < FEWEST_MOLECULES:
        return None
    first = int(np.median((labels != labels[:, :1]).argmax(axis=1)))
    return np.full(len(molecules), first)


@dataclass(frozen=True, eq=False)
class _OfClusters(View):
    """Each block carries the sizes of its solutes."""

    option = "solvation"

    def whole_set_columns(self, dataset: DatasetProfile) -> Array | None:
        return solute_sizes(dataset)


@dataclass(frozen=True, eq=False)
class Solvation(_OfClusters):
    """The cluster as a whole: its dipole, its extreme orbital shifts and its interaction energy."""

    name = "solvation"
    order = 55
    weight = 2.0
    replaces = (FramesView,)
    covariates = (
        "solute's part of the dipole",
        "shell's part of the dipole",
        "induced dipole",
        "highest level in the shell",
        "lowest level in the shell",
        "potential at the solute",
        "electrostatic energy",
        "repulsion",
    )

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Solvation | None":
        return None if solute_sizes(dataset) is None else cls()

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures, found = block.structures, electrostatics(block.structures, block.bonds)
        sums, is_solute = structures.sums, _is_solute(structures, block.columns[self.name])
        owners = np.repeat(np.arange(len(block)), np.diff(structures.offsets))

        def vector_sums(values: Array) -> Array:
            return np.add.reduceat(values, structures.offsets[:-1])

        protons = structures.numbers.astype(float)
        centres = vector_sums(protons[:, None] * structures.positions) / sums(protons)[:, None]
        moments = found.charges[:, None] * (structures.positions - centres[owners])
        parts = [moments * is_solute[:, None], moments * ~is_solute[:, None], found.dipoles]
        vectors = np.array([vector_sums(each) for each in parts])
        total = vectors.sum(axis=0)
        direction = total / np.maximum(np.linalg.norm(total, axis=1), 1e-9)[:, None]
        dipoles = np.einsum("pmk,mk->mp", vectors, direction)

        # An electron's level falls where the potential is positive.
        levels, is_heavy = -found.potentials, structures.numbers > 1
        is_donor = ELECTRONEGATIVITY[structures.numbers] > ELECTRONEGATIVITY[6]  # has lone pairs
        highest = _soft_maximum(levels, is_donor & ~is_solute, structures)
        lowest = -_soft_maximum(
            STRETCH_SHIFT * _stretches(block) - levels, is_heavy & ~is_solute, structures
        )
        weights = is_solute * np.where(is_donor, 1.0, np.where(is_heavy, 0.3, 0.01))
        at_solute = sums(weights * levels) / sums(weights)
        energy = sums(found.charges * found.potentials) / 2
        covariates = np.column_stack(
            [dipoles, highest, lowest, at_solute, energy, sums(found.overlaps)]
        )
        differences = [dipoles.sum(axis=1), highest - at_solute, highest - lowest]
        return np.column_stack([covariates[:, 3:], *differences]), covariates

    def scales(self, features: Array) -> Array:
        return standardizing_scales(features, self.weight)


@dataclass(frozen=True, eq=False)
class SoluteField(_OfClusters):
    """The potential at each atom of the solute, relative to their mean, and each one's contacts."""

    name = "field at the solute"
    order = 56
    weight = 1.0
    components = 16

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "SoluteField | None":
        return cls() if _has_one_solute(dataset) else None

    def __call__(self, block: Block) -> tuple[Array, Array]:
        found = electrostatics(block.structures, block.bonds)
        is_solute = _is_solute(block.structures, block.columns[self.name])
        potentials, overlaps = (
            each[is_solute].reshape(len(block), -1) for each in (found.potentials, found.overlaps)
        )
        centred = potentials - potentials.mean(axis=1, keepdims=True)
        return np.hstack([centred, overlaps]), no_covariates(block)

    def scales(self, features: Array) -> Array:
        return np.concatenate([common_scale(x, self.weight) for x in np.split(features, 2, 1)])


@dataclass(frozen=True, eq=False)
class SoluteGeometry(_OfClusters):
    """The ordered distances and the quasi-harmonic strain of the solute alone."""

    name = "solute geometry"
    order = 57
    weight = 1.0
    components = 24
    covariates = ("solute's strain",)

    frames: OrderedDistances = field(default_factory=OrderedDistances)

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "SoluteGeometry | None":
        sizes = solute_sizes(dataset)
        return cls() if sizes is not None and sizes[0] > 1 and _has_one_solute(dataset) else None

    def fitted(self, sample: Block) -> "SoluteGeometry":
        return replace(self, frames=self.frames.fitted(self._solutes(sample)))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        features, covariates = self.frames(self._solutes(block))
        return features, covariates[:, :1]

    def scales(self, features: Array) -> Array:
        scales = self.frames.scales(features)
        return scales * common_scale(features * scales, self.weight)

    def _solutes(self, block: Block) -> Block:
        structures, sizes = block.structures, block.columns[self.name]
        kept = _is_solute(structures, sizes)
        atoms = {"numbers": structures.numbers[kept], "positions": structures.positions[kept]}
        return Block(replace(structures, **atoms, offsets=offsets_of(sizes)))


def _has_one_solute(dataset: DatasetProfile) -> bool:
    """Whether the structures are clusters whose solutes have the same atoms in the same order."""
    sizes, structures = solute_sizes(dataset), dataset.molecules.structures
    if sizes is None or np.ptp(sizes):
        return False
    numbers = structures.numbers[:][structures.offsets[:-1, None] + np.arange(sizes[0])]
    return bool((numbers == numbers[0]).all())


def _is_solute(structures: Structures, sizes: Array) -> Array:
    ends = np.repeat(structures.offsets[:-1] + sizes, np.diff(structures.offsets))
    return np.arange(len(ends)) < ends


def _stretches(block: Block) -> Array:
    """For each atom, the mean excess of its bonds' lengths over the sums of the covalent radii."""
    bonds, radii = block.bonds, RADIUS[block.structures.numbers]
    counts = np.diff(bonds.starts)
    origins = np.repeat(np.arange(len(radii)), counts)
    excess = bonds.lengths - radii[origins] - radii[bonds.partners]
    excess[IS_METAL[block.structures.numbers[bonds.partners]]] = 0
    return np.bincount(origins, excess, len(radii)) / np.maximum(counts, 1)


def _soft_maximum(levels: Array, mask: Array, structures: Structures) -> Array:
    """A smooth maximum over each structure's masked atoms, or 0 if it has none."""
    masked = np.where(mask, levels / LEVEL_WIDTH, -np.inf)
    return LEVEL_WIDTH * np.nan_to_num(
        np.logaddexp.reduceat(masked, structures.offsets[:-1]), neginf=0
    )
