"""Reading JSON and JSON Lines in the layouts that pandas and people write."""

import json
import re
from collections.abc import Callable, Collection
from typing import Any

from ..errors import InputError
from .frames import cell_of
from .layout import with_units_row_folded
from .table import Table, normalize_heading

WHITE_SPACE = re.compile(r"\s*")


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
