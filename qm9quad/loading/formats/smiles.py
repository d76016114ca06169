"""Lists of SMILES with optional names, and tables with a column of SMILES or of CIF texts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from ...errors import InputError, listing
from ...molecules.read_options import ReadOptions
from ...runtime.extras import quietly
from ...tables.files import TABLE_SUFFIXES, delimited_tables, read_tables
from ...tables.labels import read_labels
from ...tables.layout import stacked
from ...tables.long_format import long_columns, widened, without_columns
from ...tables.quantities import descriptive_columns, note_on_unheaded
from ...tables.table import ID_HEADINGS, Cell, Table, normalize_heading, with_unit
from ..fields import DATABASE_ID, ROLES, SMILES_FIELDS, smiles_fields
from ..file_format import FileStart, Format, InputFile, Match, Note, Role
from ..records import BadRecord, Piece, StructureRecord, attempt, load_of
from .ase_formats import cif_structures


def parse_smiles(text: str, fields: Mapping[str, object], options: ReadOptions) -> StructureRecord:
    from .rdkit_molecules import from_smiles  # RDKit is slow to import.

    return from_smiles(text, fields, options)


LINE = re.compile(r'"?([^\s,;"]*(?: \|[^|]*\|)?)"?(?:\s*[,;]\s*"?([^,;"\t]*)|\s*([^\t]*))')
"""The SMILES, with any ChemAxon extension, and then the name after a comma or after spaces."""
CELLS_TO_TRY = 50


def header_keys(reading: ReadOptions) -> tuple[str, ...]:
    """Return the normalized headings by which the header of a SMILES table is recognized."""
    return (normalize_heading(reading.smiles_column),) if reading.smiles_column else SMILES_FIELDS


def _read_list(file: InputFile) -> Iterator[Piece]:
    """Split a .smi file into molecules. If it begins with a header, it is read as a table."""
    lines, reading, has_started = file.lines(), file.options, False
    keys = [key for key in header_keys(reading) if key != "smi"]
    for number, line in enumerate(lines, start=1):
        if not has_started and not set(keys).isdisjoint(re.split(r'[\s,;"]+', line.lower())):
            is_comment = line.startswith("#") and not normalize_heading(line).startswith("smiles")
            if not is_comment:
                # The blank lines in front keep the line numbers in error messages right.
                whole = chain([""] * (number - 1), [line.lstrip("# ")], lines)
                yield from _split_tables(delimited_tables(whole, file.name, keys), file)
        elif (match := LINE.match(line.strip())) and line.strip(' \t,;"')[:1] not in ("", "#"):
            has_started = True
            fields = {"name": (match[2] or match[3] or "").strip()}
            parse = partial(parse_smiles, match[1], fields, reading)
            yield Piece(file.name, number, parse, load_of(reading))


def _read_table(file: InputFile) -> Iterator[Piece]:
    return _split_tables(
        read_tables(file.stream, file.name, header_keys(file.options), file.note), file
    )


def _split_tables(parts: Iterator[Table], file: InputFile) -> Iterator[Piece]:
    """Split a table into molecules, given its consecutive parts."""
    reading, note, load = file.options, file.note, load_of(file.options)
    smiles_headings: tuple[str, ...] = ()
    for position, table in enumerate(parts):
        if not position:
            cells_by_heading = dict(zip(table.header, table.columns, strict=True))
            smiles_headings = structure_columns(cells_by_heading, table.name, reading)
        elif not set(smiles_headings) <= set(table.header):
            raise InputError(f"{table.place(0)}: the rows lack {smiles_headings[0]!r}; add it")
        if long := long_columns(table, table.columns[table.header.index(smiles_headings[0])]):
            table = stacked([table, *parts])  # a molecule's rows may be anywhere in the file
            identifying = [
                column
                for column, heading in enumerate(table.header)
                if (heading in smiles_headings or _is_text(heading, reading)) and column not in long
            ]
            table = one_row_per_molecule(table, identifying, note)
        columns = {}
        for column, heading in enumerate(table.header):
            if heading:
                # The file's metadata may give a unit, which must travel with each record.
                heading = with_unit(heading, table.units.get(heading))
                columns[heading] = _cells(table, column, reading, note)
            elif position == 0 and (message := note_on_unheaded(table, column)):
                note(f"{table.name}: {message}")
        for line, *cells in zip(table.lines, *columns.values(), strict=True):
            fields = dict(zip(columns, cells, strict=True))
            text = next((str(fields[name]) for name in smiles_headings if fields[name]), "")
            fields = {name: cell for name, cell in fields.items() if name not in smiles_headings}
            if _is_cif(text):
                yield Piece(table.name, line, attempt(_from_cif, text, fields))
            else:
                yield Piece(table.name, line, partial(parse_smiles, text, fields, reading), load)


def structure_columns(
    columns: Mapping[str, Sequence[object]], name: str, reading: ReadOptions
) -> tuple[str, ...]:
    """The headings of the columns that hold the structures, best first.

    They are known by their headings, or else by their first cells.
    """
    from .rdkit_molecules import is_smiles

    if found := smiles_fields(tuple(columns), reading.smiles_column):
        return found
    candidates = []
    for heading, cells in ({} if reading.smiles_column else columns).items():
        filled = (cell.strip() for cell in cells if isinstance(cell, str) and cell.strip())
        texts = list(islice(filled, CELLS_TO_TRY))
        # Single letters, such as the classes B, C and N, are SMILES only by chance.
        is_structure = [_is_cif(text) or (len(text) > 1 and is_smiles(text)) for text in texts]
        if sum(is_structure) > len(texts) / 2:
            candidates.append(heading)
    if len(candidates) != 1:
        cause = "no column" if not candidates else "more than one column"
        raise InputError(
            f"{name} has {cause} of structures among {listing(map(repr, candidates or columns))}; "
            "name the one with the SMILES with --smiles-column"
        )
    if len(candidates[0]) > 1 and is_smiles(candidates[0]):
        raise InputError(f"{name} has no header; add a first line such as smiles,id")
    return tuple(candidates)


def _is_cif(text: str) -> bool:
    return "_cell_length_a" in text


def _from_cif(text: str, fields: dict[str, Cell]) -> StructureRecord:
    try:
        with quietly():
            (record,) = cif_structures(text.encode())
    except Exception as error:  # ASE's readers raise exceptions of every type.
        raise BadRecord(f"ASE finds no one structure in its CIF ({error!r}); correct it") from None
    record.fields = fields
    return record


def _cells(table: Table, column: int, reading: ReadOptions, note: Note) -> Sequence[Cell]:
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


LIST = Format(
    description="list of SMILES",
    suffixes=(".smi", ".smiles", ".cxsmiles", ".ism", ".can"),
    detect=_detect_list,
    read=_read_list,
    options=("embed", "parent"),
)


TABLE = Format(
    description="table with a column of SMILES",
    suffixes=(*TABLE_SUFFIXES, ".xls", ".ods"),
    read=_read_table,
    role=Role.TABLE,
    options=("embed", "parent"),
)


def one_row_per_molecule(table: Table, identifying: Sequence[int], note: Note) -> Table:
    """Merge the rows that agree in the `identifying` columns, giving each property a column."""
    positions: dict[Sequence[Cell], int] = {}
    keys = table.only_columns(identifying)
    molecules = [positions.setdefault(row, len(positions)) for row in keys.rows]
    merged = keys.subset(np.unique(molecules, return_index=True)[1].tolist())
    rest = table.only_columns([at for at in range(len(table.header)) if at not in identifying])
    wide = widened(without_columns(replace(rest, molecules=molecules), ID_HEADINGS))
    labels, texts = read_labels(wide, merged.texts(0), note)

    # Statuses, units and levels have been applied row by row, and must not be applied again.
    plain = set(table.header) - {table.header[at] for at in descriptive_columns(table)}
    columns: dict[str, Sequence[Cell]] = {key: texts[key] for key in texts if key in plain}
    for name, label in labels.items():
        if label.fault:
            note(f"{label.fault}. Until then {name} is left out")
        else:
            columns[with_unit(name, label.unit)] = label.values.tolist()
    return Table(
        table.name, [*merged.header, *columns], [*merged.columns, *columns.values()], merged.lines
    )
