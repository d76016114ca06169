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
from ..molecules.ids import IdIndex
from ..molecules.structures import Array, Texts
from ..runtime.files import PathLike
from ..runtime.text import read_text
from ..tables.frames import as_frame, from_frame
from ..tables.join import Matched, join, labels_by_level, labels_in, match_rows, table_for
from ..tables.levels import may_state_level, row_levels
from ..tables.quantities import Quantity
from ..tables.table import ID_HEADINGS, Table, normalize_heading, split_unit
from .charges import Origin, State, StateError, state_of, state_of_cell
from .fields import ROLES, STEP_COLUMNS, TIME_COLUMNS, state_fields, statements_in
from .records import BadRecord

if TYPE_CHECKING:
    import pandas as pd

MOST_WARNINGS = 12
PLUMED_HEADER = "#! FIELDS"


def with_labels(
    molecules: Molecules, labels: "PathLike | pd.DataFrame", may_lack_ids: bool = False
) -> Molecules:
    """Add a table's columns to the molecules, by id. They replace columns of the same name.

    Its charges and spins become those of the structures. With `may_lack_ids`, a table of numbers
    alone that has a row for every record is in their order.
    """
    index = IdIndex.of(molecules)
    if isinstance(labels, str | os.PathLike) and Path(labels).name == "cre_members":
        table = _crest_degeneracies(Path(labels), molecules)
    elif isinstance(labels, str | os.PathLike) and _is_plumeds(Path(labels)):
        table = _plumed_table(Path(labels))
    elif isinstance(labels, str | os.PathLike):
        table = table_for(Path(labels), index)
    else:
        table = from_frame(as_frame(labels, molecules.ids), "labels")
    matched = _matched(table, molecules, index, may_lack_ids)
    molecules = _with_states(molecules, matched)
    joined = join(matched, index, ignore=ROLES)

    found = labels_in(joined, table.name)
    columns = {name: each.values for name, each in found.items()}
    units = {name: each.unit for name, each in found.items() if each.unit}
    spoiled = {name: each.fault for name, each in found.items() if each.fault}
    if matched.unknown and len(set(matched.molecules.tolist())) < len(molecules):
        warn(f"{table.name}: {len(matched.unknown):,} unknown ids: {listing(matched.unknown)}")
    for message in joined.messages(table.name)[:MOST_WARNINGS]:
        warn(message)

    def replaced(old: dict[str, str], new: dict[str, str]) -> dict[str, str]:
        return {name: text for name, text in old.items() if name not in columns} | new

    texts = {heading: Texts.of(column) for heading, column in joined.texts.items()}
    if table.temperature:
        texts[LABELS_TEMPERATURE] = Texts.of([f"at {table.temperature:g} K"] * len(molecules))
    return molecules.annotated(
        labels=molecules.labels | columns,
        units=replaced(molecules.units, units),
        spoiled=replaced(molecules.spoiled, spoiled),
        categories=molecules.categories | texts,
    )


def _matched(table: Table, molecules: Molecules, index: IdIndex, may_lack_ids: bool) -> Matched:
    try:
        return match_rows(paired_with_frames(table, molecules), index)
    except InputError:
        is_only_numbers = all(map(table.is_numeric, range(len(table.header))))
        is_in_order = may_lack_ids and is_only_numbers and not table.find(ID_HEADINGS)
        if is_in_order and len(table) == len(molecules) and not molecules.skipped:
            return Matched(table, np.arange(len(table)))
        raise


def paired_with_frames(table: Table, molecules: Molecules) -> Table:
    """Give a simulation's log the ids of the frames that have its steps or times.

    The rows of other steps are left out. Any other table is returned as it is.
    """
    if table.find(ID_HEADINGS):
        return table
    for column, heading in enumerate(table.header):
        name, unit = split_unit(heading)
        clocks = _clocks(molecules, normalize_heading(name), unit)
        if clocks is None or (values := table.numbers(column)) is None:
            continue
        order = np.argsort(clocks)
        ordered = clocks[order]
        if not (gaps := np.diff(ordered)).all() or np.isnan(ordered).any():
            continue  # Several runs have this step, so it does not tell a frame.
        nearest = np.searchsorted(ordered[:-1] + gaps / 2, values)
        # Trajectories keep their times in single precision.
        tolerance = 0 if normalize_heading(name) in STEP_COLUMNS else 2e-7
        is_frame = np.isclose(values, ordered[nearest], rtol=tolerance, atol=5 * tolerance)
        if len(rows := np.flatnonzero(is_frame)):
            ids = molecules.ids_at(order[nearest[rows]])
            header = [*table.header[:column], "id", *table.header[column + 1 :]]
            return replace(table.subset(rows.tolist()).with_column(column, ids), header=header)
    return table


def _clocks(molecules: Molecules, name: str, unit: str) -> Array | None:
    """The frames' steps, or their times in this unit, if `name` is the heading of either."""
    kind = next((each for each in (STEP_COLUMNS, TIME_COLUMNS) if name in each), ())
    for label, values in molecules.labels.items():
        if normalize_heading(label) in kind and molecules.units.get(label, unit) == unit:
            return values[:]
    timeline = molecules.timeline
    if kind and timeline and timeline.time_unit == ("steps" if kind is STEP_COLUMNS else unit):
        return timeline.times
    return None


def _with_states(molecules: Molecules, matched: Matched) -> Molecules:
    """Decide each charge and spin again, with the table as one more source that states them."""
    table, structures = matched.table, molecules.structures
    columns = {
        name: table.texts(table.header.index(name)) for name in state_fields(tuple(table.header))
    }
    if not columns:
        return molecules
    states = np.column_stack([structures.charges, structures.multiplicities])
    origins = np.zeros(states.shape, np.uint8) if molecules.origins is None else molecules.origins
    origins, protons = origins.copy(), structures.sums(structures.numbers[:]).tolist()
    decide = state_of_cell if molecules.is_periodic else state_of
    for row, at in enumerate(matched.molecules.tolist()):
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


def _is_plumeds(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(len(PLUMED_HEADER)) == PLUMED_HEADER.encode()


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
    header = [f"{name} ({units[name]})" if name in units else name for name in names]
    lines = [line for line, _ in rows.values()]
    return Table.of_rows(str(path), header, [words for _, words in rows.values()], lines)


def _crest_degeneracies(path: Path, molecules: Molecules) -> Table:
    """CREST lists each conformer's number of rotamers, and their range, in the ensemble's order."""
    if not path.is_file():
        raise InputError(f"{path} does not exist; correct --labels")
    rows = [words for words in map(str.split, read_text(path).splitlines()) if len(words) == 3]
    if len(rows) != len(molecules):
        raise InputError(
            f"{path} lists {len(rows):,} conformers, and the data set has {len(molecules):,}; give "
            "the crest_conformers.xyz of the same search"
        )
    columns = [molecules.ids, [words[0] for words in rows]]
    return Table(str(path), ["id", "degeneracy"], list(columns), range(2, len(rows) + 2))


def with_levels_apart(molecules: Molecules, name: str) -> Molecules:
    """Divide a data set's own labels by level of theory, if its columns state several.

    This looks at the whole set, because each batch of a file may have only one level.
    """
    headings = [heading for heading in molecules.categories if may_state_level(heading)]
    if not headings:
        return molecules
    cells = [molecules.categories[heading].tolist() for heading in headings]
    levels = row_levels(Table(name, headings, list(cells), range(len(molecules))))
    distinct, codes = np.unique(np.array(levels, object), return_inverse=True)
    if len(distinct) < 2:
        return molecules
    labels, units, spoiled = dict(molecules.labels), dict(molecules.units), dict(molecules.spoiled)
    for label, stored in molecules.labels.items():
        whole = Quantity(label, label, units.get(label, ""), stored[:], spoiled.get(label, ""))
        by_level = {
            level: replace(whole, values=np.where(codes == code, whole.values, np.nan))
            for code, level in enumerate(distinct)
        }
        for key, quantity in labels_by_level(label, by_level, name).items():
            labels[key] = quantity.values
            if quantity.unit:
                units[key] = quantity.unit
            if quantity.fault:
                spoiled[key] = quantity.fault
    return molecules.annotated(labels=labels, units=units, spoiled=spoiled)
