"""SMILES, as a list with names or as a table's column."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from ...errors import InputError, listing
from ...molecules.read_options import ReadOptions
from ...tables.files import delimited_tables
from ...tables.table import Table, normalize_heading
from ..fields import DATABASE_ID, ROLES, SMILES_FIELDS, smiles_fields
from ..parsing.rdkit_molecules import from_smiles
from ..records import OneByOne, Piece, load_of

PARSER = OneByOne(from_smiles)
# The SMILES, with any ChemAxon extension, and then the name.
LINE = re.compile(r"(\S+(?: \|[^|]*\|)?)\s*([^\t]*)")


def header_keys(reading: ReadOptions) -> tuple[str, ...]:
    return (normalize_heading(reading.smiles_column),) if reading.smiles_column else SMILES_FIELDS


def split_smiles(
    lines: Iterator[str], file: str, reading: ReadOptions, note: Callable[[str], None]
) -> Iterator[Piece]:
    started, keys = False, set(header_keys(reading)) - {"smi"}
    for number, line in enumerate(lines, start=1):
        if not started and keys & set(re.split(r"[\s,;]+", line.lower())):
            if not line.startswith("#") or normalize_heading(line).startswith("smiles"):
                whole = chain([""] * (number - 1), [line.lstrip("# ")], lines)
                yield from split_tables(delimited_tables(whole, file, keys), reading, note)
        elif (match := LINE.match(line.strip())) and not match[1].startswith("#"):
            started = True
            content = match[1], {"name": match[2]}, reading
            yield Piece(file, number, PARSER, content, load_of(reading))


def split_tables(
    tables: Iterable[Table], reading: ReadOptions, note: Callable[[str], None]
) -> Iterator[Piece]:
    """`tables` are the parts of one, with the same header."""
    for table in tables:
        found = smiles_fields(tuple(table.header), reading.smiles_column)
        if not found:
            raise InputError(
                f"{table.name} has no structures: its columns are "
                f"{listing(map(repr, table.header))}; name the one with the SMILES with "
                "--smiles-column, or call it 'smiles'"
            )
        columns = {
            heading: table.texts(column)
            if _is_text(heading, reading)
            else table.cells(column, note)
            for column, heading in enumerate(table.header)
            if heading
        }
        for line, *cells in zip(table.lines, *columns.values(), strict=True):
            fields = dict(zip(columns, cells, strict=True))
            smiles = next((str(fields[name]) for name in found if fields[name]), "")
            yield Piece(table.name, line, PARSER, (smiles, fields, reading), load_of(reading))


def _is_text(heading: str, reading: ReadOptions) -> bool:
    chosen = (
        normalize_heading(name) for name in (reading.id_column, reading.smiles_column) if name
    )
    return normalize_heading(heading) in (*ROLES, *chosen) or bool(
        DATABASE_ID.fullmatch(normalize_heading(heading))
    )
