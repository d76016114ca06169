"""Turning pandas objects and dictionaries into tables."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from .layout import check_headings_differ, combine_header_rows, with_units_row_folded
from .table import Cell, Table

if TYPE_CHECKING:
    import pandas as pd


def cell_of(value: object) -> Cell:
    """Convert a Python value. Integers become text, so that long ids keep all their digits."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value).strip()


def from_frame(frame: "pd.DataFrame", name: str) -> Table:
    """Convert a DataFrame. Its index comes first, and `attrs["units"]` gives units by column."""
    header = _column_headings(frame)
    index_header = [str(level or "") if level not in header else "" for level in frame.index.names]
    index_columns = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    # pandas' own index is never text.
    if not index_header[0] and index_columns[0].inferred_type == "string" and "id" not in header:
        index_header[0] = "id"
    if index_header[1:] == [""] and header == ["value"]:  # the result of DataFrame.stack
        index_header[1] = "property"
    check_headings_differ(header, name)
    series = [*index_columns, *(frame.iloc[:, at] for at in range(len(header)))]
    columns: list[Sequence[Cell]] = [list(map(cell_of, each.tolist())) for each in series]
    stated = frame.attrs.get("units")
    units = (
        {str(key): str(unit) for key, unit in stated.items() if unit}
        if hasattr(stated, "items")
        else {}
    )
    table = Table(name, index_header + header, columns, range(1, len(frame) + 1), units=units)
    return with_units_row_folded(table)


def as_frame(values: object, ids: Collection[str]) -> "pd.DataFrame":
    """Accept a DataFrame, a Series, or a dictionary by id or by property."""
    import pandas as pd

    if isinstance(values, pd.DataFrame):
        return values
    if isinstance(values, pd.Series):
        return values.to_frame(values.name or "value")
    if isinstance(values, Mapping):
        if all(np.isscalar(value) or value is None for value in values.values()):
            return pd.DataFrame({"value": pd.Series(values)})
        if all(isinstance(value, Mapping | pd.Series) for value in values.values()):
            frame = pd.DataFrame(values)
            return frame if set(values).isdisjoint(ids) else frame.T
    raise InputError(
        "values join on id, so give a DataFrame or Series indexed by id, a dictionary by id, or "
        "paths. For an array in the selection's order: pandas.Series(array, selection.ids)"
    )


def _column_headings(frame: "pd.DataFrame") -> list[str]:
    if frame.columns.nlevels == 1:
        return [str(heading).strip() for heading in frame.columns]
    levels = [frame.columns.get_level_values(at) for at in range(frame.columns.nlevels)]
    # Reading a header of several rows, pandas calls the empty cells "Unnamed: 2_level_0".
    return combine_header_rows(
        [["" if str(each).startswith("Unnamed: ") else str(each) for each in row] for row in levels]
    )
