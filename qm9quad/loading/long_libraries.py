"""A SMILES table in long format, which repeats each molecule once for every property."""

from collections.abc import Callable, Sequence

import numpy as np

from ..molecules.ids import IdIndex
from ..tables.join import Matched, join
from ..tables.labels import labels_in
from ..tables.quantities import descriptive_columns
from ..tables.table import Cell, Table


def one_row_per_molecule(
    table: Table, identifying: Sequence[int], note: Callable[[str], None]
) -> Table:
    """Merge the rows that agree in the `identifying` columns, giving each property a column."""
    positions: dict[Sequence[Cell], int] = {}
    molecules = np.array(
        [positions.setdefault(row, len(positions)) for row in table.only_columns(identifying).rows]
    )
    first_rows = np.unique(molecules, return_index=True)[1].tolist()
    merged = table.only_columns(identifying).subset(first_rows)
    index = IdIndex(merged.texts(0))
    others = [column for column in range(len(table.header)) if column not in identifying]
    joined = join(Matched(table.only_columns(others), molecules, [], []), index)

    # Statuses, units and levels have been applied row by row, and must not be applied again.
    applied = {table.header[column] for column in descriptive_columns(table)}
    columns: dict[str, Sequence[Cell]] = {
        heading: texts
        for heading, texts in joined.texts.items()
        if heading in table.header and heading not in applied
    }
    for name, quantity in labels_in(joined, table.name).items():
        if quantity.fault:
            note(f"{quantity.fault}. Until then {name} is left out")
        else:
            columns[f"{name} [{quantity.unit}]" if quantity.unit else name] = (
                quantity.values.tolist()
            )
    for message in joined.messages(table.name):
        note(message)
    return Table(
        table.name, [*merged.header, *columns], [*merged.columns, *columns.values()], merged.lines
    )
