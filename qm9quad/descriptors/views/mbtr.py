"""The view of DScribe's many-body tensor representation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...molecules.collection import Molecules
from ...molecules.elements import SYMBOLS
from ...molecules.structures import Array, Structures
from ...support.sandbox import isolated
from ..mbtr.channels import merged
from ..mbtr.dscribe_backend import dscribe_mbtr
from ..mbtr.response import Response, response_of
from ..mbtr.terms import Term
from .base import Block, View, nothing, together

BACKENDS = ("compiled", "dscribe")
WIDEST = 12_000


@dataclass(frozen=True)
class Mbtr(View):
    terms: tuple[Term, ...]
    groups: tuple[tuple[int, ...], ...]
    """The elements of each channel."""
    has_lone_atoms: bool
    """A lone atom has no pairs, so its atomic number must tell it from another."""
    components: int = 0
    backend: str = "compiled"
    name: str = "MBTR"

    @classmethod
    def of(
        cls, molecules: Molecules, terms: tuple[Term, ...], components: int, backend: str
    ) -> "Mbtr":
        abundance = {number: len(rows) for number, rows in molecules.rows_by_element.items()}
        responses, channels = list(map(response_of, terms)), len(abundance)
        while channels > 1 and sum(_widths(responses, channels)) > WIDEST:
            channels -= 1
        groups = tuple(map(tuple, merged(abundance, channels)))
        lone = bool((np.diff(molecules.structures.offsets) == 1).any())
        return cls(terms, groups, lone, components, backend)

    @cached_property
    def _responses(self) -> list[Response]:
        return list(map(response_of, self.terms))

    def __call__(self, block: Block) -> tuple[Array, Array]:
        part = block.structures
        columns = [self._term(response, part) for response in self._responses]
        if self.has_lone_atoms:
            columns.append(
                ((np.diff(part.offsets) == 1) * part.numbers[part.offsets[:-1]])[:, None]
            )
        return np.concatenate(columns, axis=1, dtype=np.float32), nothing(block)

    def scales(self, features: Array) -> Array:
        if len(self.terms) == 1 and not self.components:  # as in the paper
            return np.ones(features.shape[1])
        *parts, lone = np.split(features, np.cumsum(_widths(self._responses, len(self.groups))), 1)
        scales = [together(part, term.weight) for term, part in zip(self.terms, parts, strict=True)]
        return np.concatenate([*scales, np.ones(lone.shape[1])])

    def _term(self, response: Response, part: Structures) -> Array:
        lookup = np.zeros(len(SYMBOLS), np.uint8)
        for channel, group in enumerate(self.groups):
            lookup[list(group)] = channel
        channels = replace(part, numbers=lookup[part.numbers])
        if self.backend == "dscribe":
            values = isolated(_by_dscribe, response, channels, len(self.groups))
        else:
            values = response.summed(part, channels.numbers, len(self.groups))
        values = values.reshape(len(part), -1)
        if response.term.normalization == "l2":
            norms = np.sqrt(np.einsum("ij,ij->i", values, values))
            values /= np.where(norms > 0, norms, 1)[:, None]
        return values


def _by_dscribe(response: Response, channels: Structures, count: int) -> Array:
    molecules = map(channels.atoms_of, range(len(channels)))
    shifted = ((numbers + 1, positions) for numbers, positions in molecules)
    return dscribe_mbtr(response.term, range(1, count + 1), shifted) @ response.basis


def _widths(responses: list[Response], channels: int) -> list[int]:
    return [each.term.blocks(channels) * each.table.shape[1] for each in responses]
