"""Turning pandas objects, dictionaries and JSON into tables."""

import json
import math
import numbers
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .layout import check_headings_differ, combine_header_rows, with_units_row_folded
from .table import Cell, Table, normalize_heading

if TYPE_CHECKING:
    import pandas as pd

WHITE_SPACE = re.compile(r"\s*")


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


def json_table(text: str, name: str, keys: Collection[str], is_id: Callable[[str], bool]) -> Table:
    """Read one JSON document, or several in a row, as a table."""
    documents = _documents(text, name)
    records = _records(documents[0] if len(documents) == 1 else documents, keys, is_id)
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f'{name}: expected records such as [{{"id": "a", "gap": 0.25}}, ...]')
    records = [_flattened(record) for record in records]
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [[cell_of(record.get(key)) for key in header] for record in records]
    return with_units_row_folded(Table.of_rows(name, [key.strip() for key in header], rows))


def _documents(text: str, name: str) -> list[Any]:
    def without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        merged = dict(pairs)
        for key, value in pairs if len(merged) < len(pairs) else ():
            if repr(merged[key]) != repr(value):
                raise InputError(f"{name}: {key!r} is given twice with different values; keep one")
        return merged

    decoder = json.JSONDecoder(object_pairs_hook=without_conflicts)
    documents, position = [], 0
    try:
        while (blank := WHITE_SPACE.match(text, position)) and blank.end() < len(text):
            document, position = decoder.raw_decode(text, blank.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}; correct the JSON") from None
    return documents


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Bring nested values to the top: {"gap": {"value": 1, "unit": "eV"}} is gap and gap_unit."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        name = prefix if prefix and key == "value" else "_".join(filter(None, (prefix, key)))
        if isinstance(value, dict):
            flat |= _flattened(value, name)
        else:
            flat[name] = value
    return flat


def _records(data: Any, keys: Collection[str], is_id: Callable[[str], bool]) -> list[Any]:
    """Return one dictionary for each row, or [] if the layout is not understood."""
    if not isinstance(data, dict):
        return data if isinstance(data, list) else []
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    if {"columns", "data"} <= set(lists) and all(isinstance(row, list) for row in data["data"]):
        labels = lists.get("index") or [""] * len(data["data"])  # pandas' orient="split"
        return [
            dict(zip(["", *map(str, data["columns"])], [label, *row], strict=False))
            for label, row in zip(labels, data["data"], strict=False)
        ]
    if len(lists) == len(data) > 1 and len(set(map(len, lists.values()))) == 1:  # a list a column
        return [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    if len(lists) == 1:  # the records, beside some metadata
        return next(iter(lists.values()))
    if any(normalize_heading(key) in keys and not isinstance(data[key], dict) for key in data):
        return [data]
    if not all(isinstance(value, dict | None) for value in data.values()):
        return [{"id": key, "value": data[key]} for key in data] if any(map(is_id, data)) else []
    inner = {key: value or {} for key, value in data.items()}
    if any(map(is_id, inner)):  # a dictionary for each molecule
        return [{"id": key, **row} for key, row in inner.items()]
    rows = dict.fromkeys(label for column in inner.values() for label in column)
    return [{"": label, **{key: inner[key].get(label) for key in inner}} for label in rows]
