"""A table's columns as a data set's labels. Each level of theory gets its own, as `gap@B3LYP`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import listing
from .levels import LEVEL_MARK, UNSTATED
from .quantities import Quantity, by_level, read_quantities, text_columns
from .statuses import failed_rows
from .table import Table, is_structural


def read_labels(
    table: Table, ids: Sequence[str], warn: Callable[[str], None]
) -> tuple[dict[str, Quantity], dict[str, list[str]]]:
    """Return a matched, wide table's labels and its columns of text, in the order of `ids`."""
    quantities, notes = read_quantities(table)
    if failed := [ids[table.molecules[row]] for row in failed_rows(table)]:
        warn(
            f"{table.name}: {len(failed):,} row(s) are marked as failed, so their values count as "
            f"missing: {listing(failed)}"
        )
    for note in notes.values():
        warn(f"{table.name}: {note}")
    texts = {}
    for heading, cells in text_columns(table, quantities).items():
        by_position = dict(zip(table.molecules, cells, strict=True))
        texts[heading] = [by_position.get(at, "") for at in range(len(ids))]
    return as_labels(table, quantities, ids), texts


def as_labels(
    table: Table, quantities: Sequence[Quantity], ids: Sequence[str]
) -> dict[str, Quantity]:
    """Name the table's quantities, and put them in the order of `ids`.

    A property with one level of theory keeps its name. With several, that name has no values, and
    its fault tells whoever asks for it to choose a level.
    """
    levels, labels = by_level(table, quantities, ids), {}
    for name in dict.fromkeys(name for named in levels.values() for name in named):
        own = {level: named[name] for level, named in levels.items() if name in named}
        filled = {level: each for level, each in own.items() if not np.isnan(each.values).all()}
        labels[name] = first = next(iter((filled or own).values()))
        if len(filled) > 1 and is_structural(name):
            labels[name] = replace(first, values=np.fmax.reduce([x.values for x in own.values()]))
        elif len(filled) > 1:
            apart = {f"{name}{LEVEL_MARK}{level or UNSTATED}": x for level, x in filled.items()}
            fault = (
                f"{table.name} gives {name} at several levels of theory, which must not be "
                f"averaged together; choose with --level-of-theory, or name one of {listing(apart)}"
            )
            labels |= {name: replace(first, values=np.full(len(ids), np.nan), fault=fault), **apart}
    return labels
