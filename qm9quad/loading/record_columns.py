"""Records' fields as columns: numbers become labels, and text becomes categories."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..molecules.structures import Array
from ..support.numerals import is_missing, parse_number
from ..tables.table import normalize_heading, split_unit
from .fields import DATABASE_ID, ID_FIELDS, ROLES, named, text_in

# Longer arrays, such as frequencies or forces, differ in length between molecules.
LONGEST_VECTOR = 9
LONGEST_TEXT = 200


@dataclass
class Columns:
    labels: dict[str, Array] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    """Columns of text, and all that may be ids, as typed."""
    spoiled: dict[str, str] = field(default_factory=dict)
    """For a label with a cell that is no number: its place, and the remedy."""


def columns_in(
    records: Sequence[dict[str, Any]], place: Callable[[int], str], id_column: str | None = None
) -> Columns:
    """Units come from the names. Vectors become name_0, name_1, ..."""
    found = Columns()
    for heading, values in _by_heading(records).items():
        role = normalize_heading(heading)
        is_id = role in ID_FIELDS or bool(id_column and named(id_column, [heading]))
        if is_id or DATABASE_ID.fullmatch(role):
            found.texts[heading] = list(map(text_in, values))
        if is_id or role in ROLES:
            continue
        table = _as_numbers(values)
        known = np.isfinite(table).any(axis=1)
        strange = [row for row in np.flatnonzero(~known).tolist() if _is_text(values[row])]
        if len(strange) > known.sum():
            if table.shape[1] <= 1 and max(len(str(values[row])) for row in strange) < LONGEST_TEXT:
                found.texts[heading] = list(map(text_in, values))
            continue
        for name in _add_labels(found, heading, table) if known.any() else ():
            for row in strange[: heading not in found.texts]:
                found.spoiled[name] = (
                    f"{place(row)}, column {heading!r}: {values[row]!r} is not a number; "
                    "correct it, or write NA if it is missing"
                )
    return found


def _add_labels(found: Columns, heading: str, table: Array) -> list[str]:
    name, unit = split_unit(heading)
    added = []
    for place, column in enumerate(table.T):
        if np.isfinite(column).any():
            key = name if table.shape[1] == 1 else f"{name}_{place}"
            added.append(key if key not in found.labels else f"{key} ({unit})")
            found.labels[added[-1]] = np.where(np.isfinite(column), column, np.nan)
    found.units |= dict.fromkeys(added if unit else (), unit)
    return added


def _is_text(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, str) and not is_missing(value))


def _by_heading(records: Sequence[dict[str, Any]]) -> dict[str, Sequence[Any]]:
    shapes = list(dict.fromkeys(map(tuple, records)))
    if len(shapes) == 1:
        return dict(zip(shapes[0], zip(*map(dict.values, records), strict=True), strict=True))
    headings = dict.fromkeys(heading for shape in shapes for heading in shape)
    return {heading: [record.get(heading) for record in records] for heading in headings}


def _as_numbers(values: Sequence[Any]) -> Array:
    try:
        if all(isinstance(value, float) for value in values) or "_" not in "".join(values):
            return np.fromiter(map(float, values), float, len(values))[:, None]
    except (TypeError, ValueError):
        pass  # not plain numbers throughout
    vectors = [_vector(value) for value in values]
    lengths = set(map(len, vectors)) - {0}
    length = min(lengths, default=1)
    if length > LONGEST_VECTOR or (len(lengths) > 1 and length > 1):
        return np.full((len(values), 2), np.nan)
    return np.array([each if len(each) == length else [np.nan] * length for each in vectors])


def _vector(value: Any) -> list[float]:
    """The numbers that a field consists of, or none."""
    if isinstance(value, str):
        if value[:1].isalpha():
            return []
        words = value.strip("[]{} ").replace(", ", " ").split(maxsplit=LONGEST_VECTOR + 1)
        parsed = [parse_number(word) for word in words[: LONGEST_VECTOR + 1]]
        return [] if None in parsed else [number or 0.0 for number in parsed]
    items = np.ravel(value).tolist() if isinstance(value, np.ndarray | list | tuple) else [value]
    real = all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items)
    return [float(item) for item in items] if real else []
