"""Turning the fields of records into a data set's columns: labels for numbers, else text.

The fields (a table's cells, SDF tags, extended XYZ keys) are put into a table, so that they pass
the same checks of status and units as results do.
"""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..molecules.collection import Remarks
from ..molecules.structures import Array
from ..runtime.numerals import parse_number
from ..tables.quantities import Reading, by_name, read_quantities
from ..tables.table import Cell, Table, normalize_heading, split_unit
from .fields import DATABASE_ID, ID_FIELDS, ROLES, named, text_in

LONGEST_VECTOR = 9
"""Longer arrays, such as frequencies or forces, differ in length between molecules."""
LONGEST_TEXT = 200
"""A field with longer text is no category to group by, and is not kept."""


@dataclass
class Columns:
    labels: dict[str, Array] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    """The columns of text, and all columns that may hold ids, as they were typed."""
    spoiled: dict[str, str] = field(default_factory=dict)
    """For each label that cannot be used: the place, the cause and the remedy."""
    remarks: Remarks = field(default_factory=Remarks)


def columns_in(
    records: Sequence[Mapping[str, object]],
    place: Callable[[int], str],
    id_column: str | None = None,
    record_units: Sequence[Mapping[str, str]] = (),
) -> Columns:
    """Read the fields of a batch of records. A vector becomes the labels name_0, name_1, ...

    `place` says where a record is in its file. `record_units` gives, for each record, the units
    that its format implies. A unit that the record itself states takes precedence.
    """
    found, cells = Columns(), dict[str, Sequence[Cell]]()
    for heading, values in _by_heading(records).items():
        role = normalize_heading(heading)
        is_id = role in ID_FIELDS or bool(id_column and named(id_column, [heading]))
        if is_id or DATABASE_ID.fullmatch(role):
            found.texts[heading] = list(map(text_in, values))
        if not is_id and role not in ROLES:
            cells |= _as_cells(heading, values)
    units, unit_columns = _implied_units(record_units)
    cells = unit_columns | cells
    rows = range(len(records))
    name = place(0) if records else ""
    table = Table(name, list(cells), list(cells.values()), rows, units=units, describe_line=place)
    reading = read_quantities(table, rows)

    # A column such as CID is a label only if all of it is numbers, and is never complained about.
    possible_ids = set(found.texts) - {"label"}
    usable = [
        each for each in reading.quantities if not (each.fault and each.heading in possible_ids)
    ]
    for name, quantity in by_name(usable).items():
        found.labels[name] = quantity.values
        if quantity.unit:
            found.units[name] = quantity.unit
        if quantity.fault:
            found.spoiled[name] = quantity.fault
    for heading, texts in reading.texts.items():
        if heading not in unit_columns and max(map(len, texts), default=0) < LONGEST_TEXT:
            found.texts[heading] = texts
    for note in reading.notes:
        if note.heading not in possible_ids:
            found.remarks.add(note.message, place(note.row))
    if found.labels:
        _add_status_remarks(reading, place, found.remarks)
    return found


def _add_status_remarks(reading: Reading, place: Callable[[int], str], remarks: Remarks) -> None:
    """Tell the user of the rows that failed, and of those whose status was not understood."""
    for row, status in reading.failed.items():
        remarks.add(
            f"{status.heading!r} marks the run as failed, so its values count as missing. If that "
            "column is not about calculations, rename it",
            place(row),
        )
    for row, status in reading.unclear.items():
        remarks.add(
            f"{status.heading!r} is taken for a success; if the run failed, give it a status of "
            "failed",
            place(row),
        )


def _by_heading(records: Sequence[Mapping[str, object]]) -> dict[str, Sequence[object]]:
    layouts = list(dict.fromkeys(map(tuple, records)))
    if len(layouts) == 1:
        columns = zip(*(record.values() for record in records), strict=True)
        return dict(zip(layouts[0], columns, strict=True))
    headings = dict.fromkeys(heading for layout in layouts for heading in layout)
    return {heading: [record.get(heading) for record in records] for heading in headings}


def _implied_units(
    record_units: Sequence[Mapping[str, str]],
) -> tuple[dict[str, str], dict[str, Sequence[Cell]]]:
    """Return the units on which the records agree, and a column of units for each other name."""
    distinct = {id(units): units for units in record_units if units}.values()
    pairs = dict.fromkeys(pair for units in distinct for pair in units.items())
    agreed = dict(pairs.keys())
    mixed = dict.fromkeys(name for name, unit in pairs if unit != agreed[name])
    return (
        {name: unit for name, unit in agreed.items() if name not in mixed},
        {f"{name}_unit": [units.get(name, "") for units in record_units] for name in mixed},
    )


def _as_cells(heading: str, values: Sequence[object]) -> Mapping[str, Sequence[Cell]]:
    """Return one column of cells for a field, or one for each component if it holds vectors."""
    kinds = set(map(type, values))
    if kinds <= {float, np.float64} or (kinds == {str} and _are_single_words(values)):
        return {heading: values}  # type: ignore[dict-item]
    vectors = [_vector(value) for value in values]
    lengths = set(map(len, vectors)) - {0}
    length = min(lengths, default=1)
    words = [text_in(value) if isinstance(value, str | bool | np.bool_) else "" for value in values]
    if length > 1 and 2 * sum(map(bool, vectors)) < sum(map(bool, words)):
        return {heading: words}
    if length > LONGEST_VECTOR or (len(lengths) > 1 and length > 1):
        return {}
    name, unit = split_unit(heading)
    suffix = f" [{unit}]" if unit else ""
    headings = [heading] if length == 1 else [f"{name}_{at}{suffix}" for at in range(length)]
    return {
        component: [
            vector[at] if len(vector) == length else word
            for vector, word in zip(vectors, words, strict=True)
        ]
        for at, component in enumerate(headings)
    }


def _are_single_words(texts: Sequence[object]) -> bool:
    joined = "".join(texts)  # type: ignore[arg-type]
    return not any(character in joined for character in " \t\n[{")


def _vector(value: object) -> list[float]:
    """Return the numbers that a field consists of, or [] if it is anything else."""
    if isinstance(value, str):
        if value[:1].isalpha():
            return []
        words = value.strip("[]{} ").replace(", ", " ").split(maxsplit=LONGEST_VECTOR + 1)
        parsed = [parse_number(word) for word in words[: LONGEST_VECTOR + 1]]
        return [] if None in parsed else [number or 0.0 for number in parsed]
    items = np.ravel(value).tolist() if isinstance(value, np.ndarray | list | tuple) else [value]
    real = all(isinstance(item, numbers.Real) and not isinstance(item, bool) for item in items)
    return np.array(items, float).tolist() if real else []
