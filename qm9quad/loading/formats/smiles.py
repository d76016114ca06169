"""Reading SMILES, from a list with optional names or from a column of a table."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from ...errors import InputError, listing
from ...molecules.ids import IdIndex
from ...molecules.read_options import ReadOptions
from ...tables.files import TABLE_SUFFIXES, delimited_tables, read_table, tables_in_parts
from ...tables.join import Matched, join
from ...tables.labels import labels_in
from ...tables.layout import stacked
from ...tables.long_format import long_columns
from ...tables.quantities import descriptive_columns, note_on_unheaded
from ...tables.table import Cell, Table, normalize_heading, split_unit
from ..fields import DATABASE_ID, ROLES, SMILES_FIELDS, smiles_fields
from ..file_format import FileStart, Format, InputFile, Match, Role
from ..records import OneByOne, Piece, StructureRecord, load_of


def _parse(content: tuple[str, dict[str, object], ReadOptions]) -> StructureRecord:
    from .rdkit_molecules import from_smiles  # RDKit is slow to import.

    return from_smiles(content)


PARSER = OneByOne(_parse)
LINE = re.compile(r"(\S+(?: \|[^|]*\|)?)\s*([^\t]*)")
"""The SMILES, with any ChemAxon extension, and then the name."""


def header_keys(reading: ReadOptions) -> tuple[str, ...]:
    """Return the normalized headings by which the header of a SMILES table is recognized."""
    return (normalize_heading(reading.smiles_column),) if reading.smiles_column else SMILES_FIELDS


def split_smiles(
    lines: Iterator[str], file: str, reading: ReadOptions, note: Callable[[str], None]
) -> Iterator[Piece]:
    """Split a .smi file into molecules. If it begins with a header, it is read as a table."""
    has_started = False
    keys = [key for key in header_keys(reading) if key != "smi"]
    for number, line in enumerate(lines, start=1):
        if not has_started and not set(keys).isdisjoint(re.split(r'[\s,;"]+', line.lower())):
            is_comment = line.startswith("#") and not normalize_heading(line).startswith("smiles")
            if not is_comment:
                # The blank lines in front keep the line numbers in error messages right.
                whole = chain([""] * (number - 1), [line.lstrip("# ")], lines)
                yield from split_tables(delimited_tables(whole, file, keys), reading, note)
        elif (match := LINE.match(line.strip())) and not match[1].startswith("#"):
            has_started = True
            content = match[1], {"name": match[2]}, reading
            yield Piece(file, number, PARSER, content, load_of(reading))


def split_tables(
    tables: Iterable[Table], reading: ReadOptions, note: Callable[[str], None]
) -> Iterator[Piece]:
    """Split a table into molecules. `tables` are its consecutive parts."""
    parts, load = iter(tables), load_of(reading)
    for position, table in enumerate(parts):
        smiles_headings = _smiles_headings(table, reading)
        if long := long_columns(table, table.columns[table.header.index(smiles_headings[0])]):
            table = stacked([table, *parts])  # a molecule's rows may be anywhere in the file
            identifying = [
                column
                for column, heading in enumerate(table.header)
                if _is_text(heading, reading) and column not in long
            ]
            table = one_row_per_molecule(table, identifying, note)
        columns = {}
        for column, heading in enumerate(table.header):
            if heading:
                columns[_with_stated_unit(table, heading)] = _cells(table, column, reading, note)
            elif position == 0 and (message := note_on_unheaded(table, column)):
                note(message)
        for line, *cells in zip(table.lines, *columns.values(), strict=True):
            fields = dict(zip(columns, cells, strict=True))
            smiles = next((str(fields[name]) for name in smiles_headings if fields[name]), "")
            yield Piece(table.name, line, PARSER, (smiles, fields, reading), load)


def _smiles_headings(table: Table, reading: ReadOptions) -> tuple[str, ...]:
    found = smiles_fields(tuple(table.header), reading.smiles_column)
    if not found:
        raise InputError(
            f"{table.name} has no structures: its columns are {listing(map(repr, table.header))}; "
            "name the one with the SMILES with --smiles-column, or call it 'smiles'"
        )
    return found


def _with_stated_unit(table: Table, heading: str) -> str:
    """Put a unit from the file's metadata into the heading, which travels with each record."""
    unit = table.units.get(heading)
    return f"{heading} [{unit}]" if unit and not split_unit(heading)[1] else heading


def _cells(
    table: Table, column: int, reading: ReadOptions, note: Callable[[str], None]
) -> Sequence[Cell]:
    if _is_text(table.header[column], reading):
        return table.texts(column)
    try:
        return table.with_parsed_commas(column)
    except InputError as ambiguity:
        note(f"{ambiguity}. Until then that column is left out")
        return [""] * len(table)


def _is_text(heading: str, reading: ReadOptions) -> bool:
    """Whether the column identifies the molecule, so that its cells must stay as typed."""
    name = normalize_heading(heading)
    chosen = [
        normalize_heading(each) for each in (reading.id_column, reading.smiles_column) if each
    ]
    return name in ROLES or name in chosen or bool(DATABASE_ID.fullmatch(name))


def _detect_list(start: FileStart) -> Match:
    return Match.LAST_RESORT if start.suffix == ".txt" else Match.NONE


def _read_list(file: InputFile) -> Iterator[Piece]:
    return split_smiles(file.lines(), file.name, file.options, file.note)


LIST = Format(
    description="list of SMILES",
    suffixes=(".smi", ".smiles", ".cxsmiles", ".ism", ".can"),
    detect=_detect_list,
    read=_read_list,
    options=("embed",),
)


def _read_table(file: InputFile) -> Iterator[Piece]:
    """The table is read in parts where its format allows, so that it need not fit in memory."""
    keys = header_keys(file.options)
    parts: Iterable[Table]
    if file.suffix in (".csv", ".tsv", ".tab"):
        parts = delimited_tables(file.lines(), file.name, keys)
    elif file.suffix in (".parquet", ".pq", ".jsonl"):
        parts = tables_in_parts(file.stream, file.name, keys)
    else:
        parts = [read_table(file.stream, file.name, keys)]
    return split_tables(parts, file.options, file.note)


TABLE = Format(
    description="table with a column of SMILES",
    suffixes=(*TABLE_SUFFIXES, ".xls", ".ods"),
    read=_read_table,
    role=Role.TABLE,
    options=("embed",),
)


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
