"""The whole data set, for the answers that a selection's folder alone cannot give."""

import re
from dataclasses import dataclass

import numpy as np

from ..columns.expressions import COUNT, Quantity
from ..columns.names import match_property
from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.elements import SYMBOLS
from ..molecules.structures import Array, blocks
from ..quadrature.finite import Empirical
from .design import Design

SIZE_NAMES = ("atoms", "size", "n_atoms", "natoms")
ELEMENT_COUNT = re.compile(r"(?:n_?)?([A-Z][a-z]?)(?:[ _]count)?")


class DatasetUnavailable(InputError):
    """The data set is not where it was."""


@dataclass(frozen=True, eq=False)
class FullDataset:
    molecules: Molecules
    measure: Empirical
    design: Design
    """The selection, described by the same rows as the measure's."""


def column_of(molecules: Molecules, name: str) -> Quantity | None:
    """A label, a column of text, or what every structure has: size, charge and element counts."""
    if label := match_property(name, molecules.labels):
        if label in molecules.spoiled:
            raise InputError(molecules.spoiled[label])
        return Quantity(
            np.asarray(molecules.labels[label][:], float), molecules.units.get(label, "")
        )
    if text := match_property(name, molecules.categories):
        return Quantity(np.array(molecules.categories[text].tolist()))
    counts = structural(molecules, name)
    return None if counts is None else Quantity(counts.astype(float), COUNT)


def is_structural(molecules: Molecules, name: str) -> bool:
    """Whether the descriptors see it."""
    is_column = match_property(name, [*molecules.labels, *molecules.categories])
    return not is_column and structural(molecules.take(np.arange(1)), name) is not None


def structural(molecules: Molecules, name: str) -> Array | None:
    structures = molecules.structures
    if name.lower() in SIZE_NAMES:
        return np.diff(structures.offsets)
    if name.lower() in ("charge", "multiplicity"):
        return structures.charges if name.lower() == "charge" else structures.multiplicities
    match = ELEMENT_COUNT.fullmatch(name)
    if name != "heavy_atoms" and not (match and match[1] in SYMBOLS[1:]):
        return None
    wanted = [SYMBOLS.index(match[1])] if match else range(2, len(SYMBOLS))
    parts = map(structures.take, blocks(len(structures)))
    return np.concatenate([part.sums(np.isin(part.numbers, wanted)) for part in parts])
