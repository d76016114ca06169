"""The fields of records: a table's cells, SDF tags, or the keys of extended XYZ.

Some hold a record's id, SMILES, charge or spin, and are known by their normalized headings. The
others become the data set's columns. Those are put into a table, so that they pass the same checks
of status and units as results do.
"""

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..molecules.collection import Molecules
from ..molecules.structures import Texts
from ..runtime.numerals import is_missing, parse_number
from ..tables.long_format import widened
from ..tables.quantities import Quantity, by_name, read_quantities, text_columns
from ..tables.statuses import failed_rows, status_columns
from ..tables.table import Cell, Table, normalize_heading, split_unit, text_of, with_unit
from .charges import Origin, Statement
from .records import BadRecord, StructureRecord

ID_FIELDS = ("id", "name", "mol_id")
"""The fields that are taken as ids before any other, best first."""
DATABASE_ID = re.compile(
    r"(.*_)?(c?id|sid|identifier|refcode|inchi_?key|csd_code|idnumber)|"
    r"(mol|molecule|compound|conf|conformer|structure|system|chembl|zinc)_?(id|name)?|title|label"
)
"""The names of databases' id columns, such as CID or chembl_id."""
SMILES_FIELDS = (
    *("isomeric_smiles", "isomericsmiles", "smiles", "canonical_smiles", "canonicalsmiles"),
    *("cxsmiles", "connectivitysmiles", "connectivity_smiles", "smi"),
)
"""The spellings that keep stereochemistry come first."""
STATE_FIELDS = {
    **dict.fromkeys(("charge", "total_charge", "net_charge", "molecular_charge", "chrg"), "charge"),
    **dict.fromkeys(("formal_charge", "pubchem_total_charge", "tot_charge"), "charge"),
    "real_charge": "charge",
    **dict.fromkeys(("multiplicity", "mult", "spin_multiplicity"), "multiplicity"),
    **dict.fromkeys(("molecular_multiplicity", "spinmultiplicity", "spin_mult"), "multiplicity"),
    **dict.fromkeys(("spin", "total_spin"), "spin"),
    **dict.fromkeys(("uhf", "unpaired", "unpaired_electrons"), "unpaired"),
}
"""For each field that states charge or spin, the quantity that it holds."""
ROLES = frozenset((*ID_FIELDS, *SMILES_FIELDS, *STATE_FIELDS))
"""The fields that have a role of their own, and so never become labels."""


def text_in(value: object) -> str:
    """A field's value as the text that the user would type."""
    if value is None or isinstance(value, str):
        return (value or "").strip()
    return text_of(float(value)) if isinstance(value, float) else str(value).strip()


@lru_cache(1024)
def smiles_fields(names: tuple[str, ...], chosen: str | None = None) -> tuple[str, ...]:
    """Those of the names that hold SMILES, best first. `chosen` is the user's --smiles-column."""
    if chosen is not None:
        return tuple(named(chosen, names))
    return tuple(
        name for each in SMILES_FIELDS for name in names if normalize_heading(name) == each
    )


def named(wanted: str, names: Sequence[str]) -> list[str]:
    """The name that is exactly `wanted`, or else those that differ only in case or punctuation."""
    if wanted in names:
        return [wanted]
    return [name for name in names if normalize_heading(name) == normalize_heading(wanted)]


def statements_in(fields: Mapping[str, object]) -> tuple[Statement, ...]:
    """What a record's fields say about its charge and spin."""
    names = state_fields(tuple(fields))
    return tuple(field_statement(name, text_in(fields[name])) for name in names) if names else ()


@lru_cache(1024)
def state_fields(names: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the names that state a charge or a spin."""
    return tuple(name for name in names if normalize_heading(name) in STATE_FIELDS)


@lru_cache(4096)
def field_statement(name: str, text: str) -> Statement:
    """What one of the `STATE_FIELDS` says, given its value as text."""
    if is_missing(text):
        return Statement(Origin.FIELD)
    quantity, value = STATE_FIELDS[normalize_heading(name)], parse_number(text)
    step = 0.5 if quantity == "spin" else 1
    if value is None or abs(value) > 1000 or abs(value - step * round(value / step)) > 0.01:
        raise BadRecord(f"{name} is {text!r}; it must be a small whole number")
    statement = Statement(Origin.FIELD, where=f"the field {name!r}")
    if quantity == "charge":
        return statement._replace(charge=round(value))
    if quantity == "spin":
        return statement._replace(spin=step * round(value / step))
    return statement._replace(multiplicity=round(value) + (1 if quantity == "unpaired" else 0))


LONGEST_VECTOR = 9
"""Longer arrays, such as frequencies or forces, differ in length between molecules."""
LONGEST_TEXT = 200
"""A field with longer text is no category to group by, and is not kept."""


def with_fields(
    molecules: Molecules,
    records: Sequence[StructureRecord],
    place: Callable[[int], str],
    id_column: str | None,
) -> Molecules:
    """Give the molecules of a batch their records' fields, as labels and as columns of text.

    A vector becomes the labels name_0, name_1, ... All columns that may hold ids are kept as they
    were typed. `place` says where a record is in its file. What the user should know is added to
    the records' remarks.
    """
    texts, cells = {}, dict[str, Sequence[Cell]]()
    for heading, values in _by_heading([each.fields for each in records]).items():
        role = normalize_heading(heading)
        is_id = role in ID_FIELDS or bool(id_column and named(id_column, [heading]))
        if is_id or DATABASE_ID.fullmatch(role):
            texts[heading] = list(map(text_in, values))
        if not is_id and role not in ROLES:
            cells |= _as_cells(heading, values)
    units, unit_columns = _implied_units([each.units for each in records])
    cells, rows = unit_columns | cells, range(len(records))
    name = place(0) if records else ""
    table = Table(
        name, list(cells), list(cells.values()), rows, rows, units=units, describe_line=place
    )
    table = widened(table)
    quantities, notes = read_quantities(table)

    # A column such as CID is a label only if all of it is numbers, and is never complained about.
    possible_ids = set(texts) - {"label"}
    labels = by_name(x for x in quantities if not (x.fault and x.heading in possible_ids))
    for heading, column in text_columns(table, quantities).items():
        if heading not in unit_columns and max(map(len, column), default=0) < LONGEST_TEXT:
            texts[heading] = column
        if heading in notes and heading not in possible_ids:
            records[0].remarks += (notes[heading],)
    statuses = " or ".join(repr(table.header[at]) for at in status_columns(table))
    for row in failed_rows(table) if labels else ():
        cause = f"{statuses} marks the run as failed, so its values count as missing"
        records[row].remarks += (f"{cause}. If it is not about calculations, rename it",)
    categories = {heading: Texts.of(column) for heading, column in texts.items()}
    return replace(with_quantities(molecules, labels), categories=categories)


def with_quantities(molecules: Molecules, found: Mapping[str, Quantity]) -> Molecules:
    """Add labels, which replace those of the same names."""
    units = molecules.units | {name: each.unit for name, each in found.items()}
    spoiled = molecules.spoiled | {name: each.fault for name, each in found.items()}
    return molecules.annotated(
        labels=molecules.labels | {name: each.values for name, each in found.items()},
        units={name: unit for name, unit in units.items() if unit},
        spoiled={name: fault for name, fault in spoiled.items() if fault},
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
    components = [with_unit(f"{name}_{at}", unit) for at in range(length)]
    return {
        component: [
            vector[at] if len(vector) == length else word
            for vector, word in zip(vectors, words, strict=True)
        ]
        for at, component in enumerate([heading] if length == 1 else components)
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
