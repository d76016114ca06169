"""Naming a data set's labels where one property is given at several levels of theory.

A data set has one column for each label, so each level gets its own, such as `gap@B3LYP`.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..errors import listing
from .join import Joined
from .quantities import Quantity
from .table import normalize_heading
from .vocabulary import STRUCTURAL_HEADING

LEVEL_MARK = "@"
"""Separates a label's name from its level of theory."""
UNSTATED = "unstated"
"""Stands for the level of values that state none."""


def labels_in(joined: Joined, source: str) -> dict[str, Quantity]:
    """Return all the properties of a joined table as labels, by name."""
    labels: dict[str, Quantity] = {}
    for name in dict.fromkeys(name for named in joined.by_level.values() for name in named):
        by_level = {level: each[name] for level, each in joined.by_level.items() if name in each}
        labels |= labels_by_level(name, by_level, source)
    return labels


def labels_by_level(
    name: str, by_level: Mapping[str, Quantity], source: str
) -> dict[str, Quantity]:
    """Turn one property's values at each level of theory into labels.

    With one level, the only label is `name`. With several, `name` has no values, and its fault
    tells whoever asks for it to choose a level.
    """
    filled = {level: each for level, each in by_level.items() if not np.isnan(each.values).all()}
    first = next(iter((filled or by_level).values()))
    if len(filled) < 2:
        return {name: first}
    if STRUCTURAL_HEADING.fullmatch(normalize_heading(name)):
        return {name: replace(first, values=np.fmax.reduce([q.values for q in filled.values()]))}
    labels = {f"{name}{LEVEL_MARK}{level or UNSTATED}": each for level, each in filled.items()}
    fault = (
        f"{source} gives {name} at several levels of theory, which must not be averaged together; "
        f"choose with --level-of-theory, or name one of {listing(labels)}"
    )
    return {name: replace(first, values=np.full_like(first.values, np.nan), fault=fault), **labels}
