"""The view of a molecule by the many-body tensor representation (MBTR).

MBTR holds smoothed histograms of distances or angles, one for each pair or triple of elements (Huo
and Rupp, Mach. Learn. Sci. Technol. 3, 045017, 2022). We follow the definitions of DScribe (Himanen
et al., Comput. Phys. Commun. 247, 106949, 2020).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...molecules.collection import Molecules
from ...molecules.elements import IS_METAL, SYMBOLS
from ...molecules.structures import Array, Structures
from ...runtime.sandbox import isolated
from ..block import Block
from ..chemistry.element_data import TRAITS
from ..mbtr.response import Response, dscribe_mbtr, response_of
from ..mbtr.terms import Term
from ..profile import DatasetProfile
from .base import View, common_scale, no_covariates

BACKENDS = ("compiled", "dscribe")
MOST_FEATURES = 12_000
"""Similar elements share a channel where that is needed to stay below this many features."""


@dataclass(frozen=True)
class Mbtr(View):
    """Each `Term` carries its own weight."""

    name = "MBTR"
    order = 110

    terms: tuple[Term, ...]
    channels: tuple[tuple[int, ...], ...]
    """The atomic numbers in each channel."""
    has_lone_atoms: bool
    """A lone atom has no pairs, so one more feature holds its atomic number."""
    components: int = 0
    backend: str = "compiled"

    @classmethod
    def for_dataset(cls, dataset: DatasetProfile) -> "Mbtr":
        options = dataset.options
        return cls.of(dataset.molecules, options.terms, options.components, options.backend)

    @classmethod
    def of(
        cls, molecules: Molecules, terms: tuple[Term, ...], components: int, backend: str
    ) -> "Mbtr":
        """The view with as many channels as MOST_FEATURES allows."""
        abundance = {number: len(rows) for number, rows in molecules.rows_by_element.items()}
        responses, count = list(map(response_of, terms)), len(abundance)
        while count > 1 and sum(_feature_counts(responses, count)) > MOST_FEATURES:
            count -= 1
        channels = tuple(map(tuple, _element_channels(abundance, count)))
        has_lone_atoms = bool((np.diff(molecules.structures.offsets) == 1).any())
        return cls(terms, channels, has_lone_atoms, components, backend)

    @cached_property
    def _responses(self) -> list[Response]:
        return list(map(response_of, self.terms))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        structures = block.structures
        columns = [self._term_features(response, structures) for response in self._responses]
        if self.has_lone_atoms:
            is_lone = np.diff(structures.offsets) == 1
            first_numbers = structures.numbers[structures.offsets[:-1]]
            columns.append(np.where(is_lone, first_numbers, 0)[:, None])
        return np.concatenate(columns, axis=1, dtype=np.float32), no_covariates(block)

    def scales(self, features: Array) -> Array:
        if len(self.terms) == 1 and not self.components:  # the paper does not rescale its term
            return np.ones(features.shape[1])
        ends = np.cumsum(_feature_counts(self._responses, len(self.channels)))
        *parts, lone_atoms = np.split(features, ends, axis=1)
        scales = [
            common_scale(part, term.weight) for term, part in zip(self.terms, parts, strict=True)
        ]
        return np.concatenate([*scales, np.ones(lone_atoms.shape[1])])

    def _term_features(self, response: Response, structures: Structures) -> Array:
        channel_of_element = np.zeros(len(SYMBOLS), np.uint8)
        for channel, elements in enumerate(self.channels):
            channel_of_element[list(elements)] = channel
        atom_channels = channel_of_element[structures.numbers]
        if self.backend == "dscribe":
            relabelled = replace(structures, numbers=atom_channels)
            values = isolated(_by_dscribe, response, relabelled, len(self.channels))
        else:
            values = response.summed(structures, atom_channels, len(self.channels))
        values = values.reshape(len(structures), -1)
        if response.term.normalization == "l2":
            norms = np.sqrt(np.einsum("ij,ij->i", values, values))
            values /= np.where(norms > 0, norms, 1)[:, None]
        return values


def _by_dscribe(response: Response, structures: Structures, channel_count: int) -> Array:
    """The term from DScribe itself, for structures whose `numbers` are channels from 0."""
    molecules = map(structures.atoms_of, range(len(structures)))
    as_elements = ((channels + 1, positions) for channels, positions in molecules)
    return dscribe_mbtr(response.term, range(1, channel_count + 1), as_elements) @ response.basis


def _feature_counts(responses: list[Response], channel_count: int) -> list[int]:
    return [each.term.blocks(channel_count) * each.table.shape[1] for each in responses]


def _element_channels(abundance: dict[int, int], most: int) -> list[list[int]]:
    """Cluster the atomic numbers into at most `most` groups, by their traits.

    This is Ward's method (J. Am. Stat. Assoc. 58, 236, 1963), with each element weighted by its
    abundance: the number of structures that contain it. A metal never joins a nonmetal.
    """
    groups = [[number] for number in sorted(abundance)]

    def centroid_and_weight(group: list[int]) -> tuple[Array, float]:
        weights = np.array([abundance[number] for number in group], dtype=float)
        traits = np.column_stack([TRAITS[group], 1000 * IS_METAL[group]])
        return weights @ traits / weights.sum(), weights.sum()

    while len(groups) > most:
        centres, weights = map(np.array, zip(*map(centroid_and_weight, groups), strict=True))
        squared_distances = np.square(centres[:, None] - centres).sum(axis=2)
        costs = squared_distances / np.add.outer(1 / weights, 1 / weights)
        np.fill_diagonal(costs, np.inf)
        first, second = sorted(divmod(int(costs.argmin()), len(groups)))
        groups[first] += groups.pop(second)
    return groups
