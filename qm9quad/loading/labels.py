"""Joining a table of known values (labels) to a data set, and keeping levels of theory apart."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..calculations.thermochemistry import LABELS_TEMPERATURE
from ..errors import InputError, listing, warn
from ..molecules.collection import Molecules
from ..molecules.structures import Texts
from ..runtime.files import PathLike
from ..runtime.text import read_text
from ..tables.frames import as_frame, from_frame
from ..tables.join import match_rows, table_for
from ..tables.labels import as_labels, read_labels
from ..tables.levels import may_state_level, row_levels
from ..tables.long_format import widened, without_columns
from ..tables.quantities import Quantity
from ..tables.table import ID_HEADINGS, Table, with_unit
from .charges import Origin, State, StateError, state_of, state_of_cell
from .fields import ROLES, state_fields, statements_in, with_quantities
from .records import BadRecord

if TYPE_CHECKING:
    import pandas as pd

PLUMED_HEADER = "#! FIELDS"


def with_labels(
    molecules: Molecules, labels: "PathLike | pd.DataFrame", may_lack_ids: bool = False
) -> Molecules:
    """Add a table's columns to the molecules, by id. They replace columns of the same name.

    Its charges and spins become those of the structures. With `may_lack_ids`, a table of numbers
    alone that has a row for every record is in their order.
    """
    table = _table_of(labels, molecules)
    try:
        table, unknown = match_rows(table, molecules)
    except InputError:
        is_only_numbers = all(map(table.is_numeric, range(len(table.header))))
        is_in_order = may_lack_ids and is_only_numbers and not table.find(ID_HEADINGS)
        if not is_in_order or len(table) != len(molecules) or molecules.skipped:
            raise
        table, unknown = replace(table, molecules=range(len(table))), []
    if unknown and len(set(table.molecules)) < len(molecules):
        warn(f"{table.name}: {len(unknown):,} unknown ids: {listing(unknown)}")
    molecules = _with_states(molecules, table)
    table_of_labels = widened(without_columns(table, {*ID_HEADINGS, *ROLES}))
    found, texts = read_labels(table_of_labels, molecules.ids, warn)
    if table.temperature:
        texts[LABELS_TEMPERATURE] = [f"at {table.temperature:g} K"] * len(molecules)
    categories = {heading: Texts.of(column) for heading, column in texts.items()}
    return with_quantities(molecules, found).annotated(categories=molecules.categories | categories)


def with_levels_apart(molecules: Molecules, name: str) -> Molecules:
    """Divide a data set's own labels by level of theory, if its columns state several.

    This looks at the whole set, because each batch of a file may have only one level.
    """
    if not any(map(may_state_level, molecules.categories)):
        return molecules
    table = replace(Table.of_texts(molecules), name=name)
    if len(set(row_levels(table))) < 2:
        return molecules
    quantities = [
        Quantity(key, key, molecules.units.get(key, ""), each[:], molecules.spoiled.get(key, ""))
        for key, each in molecules.labels.items()
    ]
    return with_quantities(molecules, as_labels(table, quantities, molecules.ids))


def _table_of(labels: "PathLike | pd.DataFrame", molecules: Molecules) -> Table:
    if not isinstance(labels, str | os.PathLike):
        return from_frame(as_frame(labels, molecules.ids), "labels")
    if (path := Path(labels)).name == "cre_members":
        return _crest_degeneracies(path, molecules)
    with path.open("rb") as stream:
        is_plumeds = stream.read(len(PLUMED_HEADER)) == PLUMED_HEADER.encode()
    return _plumed_table(path) if is_plumeds else table_for(path, molecules)


def _with_states(molecules: Molecules, table: Table) -> Molecules:
    """Decide each charge and spin again, with the table as one more source that states them."""
    structures = molecules.structures
    columns = {
        name: table.texts(table.header.index(name)) for name in state_fields(tuple(table.header))
    }
    if not columns:
        return molecules
    states = np.column_stack([structures.charges, structures.multiplicities])
    origins = np.zeros(states.shape, np.uint8) if molecules.origins is None else molecules.origins
    origins, protons = origins.copy(), structures.sums(structures.numbers[:]).tolist()
    decide = state_of_cell if molecules.is_periodic else state_of
    for row, at in enumerate(table.molecules):
        earlier = State(*states[at].tolist(), *map(Origin, origins[at].tolist())).statements()
        try:
            stated = statements_in({name: cells[row] for name, cells in columns.items()})
            state = decide(stated + earlier, protons[at])
        except (BadRecord, StateError) as fault:
            raise InputError(f"{table.place(row)}, {molecules.ids[at]}: {fault}") from None
        states[at], origins[at] = state[:2], state[2:]
    charges, multiplicities = np.ascontiguousarray(states.T)
    structures = replace(structures, charges=charges, multiplicities=multiplicities)
    return replace(molecules, structures=structures, origins=origins, known_fingerprint=None)


def _plumed_table(path: Path) -> Table:
    """A COLVAR file, in PLUMED's default units. After a restart, the later row of a time counts."""
    names: list[str] = []
    rows: dict[str, tuple[int, list[str]]] = {}
    for line, text in enumerate(read_text(path).splitlines(), start=1):
        words = text.split()
        if text.startswith(PLUMED_HEADER):
            if names and words[2:] != names:
                raise InputError(f"{path}, line {line}: the fields change; keep one run's rows")
            names = words[2:]
        elif len(words) == len(names) and not text.startswith("#"):  # The last may be cut short.
            rows[words[0]] = line, words
    units = {name: "kJ/mol" for name in names if re.search(r"(?:^|[._])(r?bias|rct)$", name)}
    units["time"] = "ps"
    header = [with_unit(name, units.get(name)) for name in names]
    lines = [line for line, _ in rows.values()]
    return Table.of_rows(str(path), header, [words for _, words in rows.values()], lines)


def _crest_degeneracies(path: Path, molecules: Molecules) -> Table:
    """CREST lists each conformer's number of rotamers, and their range, in the ensemble's order."""
    rows = [words for words in map(str.split, read_text(path).splitlines()) if len(words) == 3]
    if len(rows) != len(molecules):
        raise InputError(
            f"{path} lists {len(rows):,} conformers, and the data set has {len(molecules):,}; give "
            "the crest_conformers.xyz of the same search"
        )
    columns = [molecules.ids, [words[0] for words in rows]]
    return Table(str(path), ["id", "degeneracy"], list(columns), range(2, len(rows) + 2))
