"""Tables with a column of SMILES: CSV, TSV, Excel, JSON, JSON Lines and Parquet."""

from collections.abc import Iterable, Iterator

from ...tables.files import TABLE_SUFFIXES, delimited_tables, read_table, tables_in_parts
from ...tables.table import Table
from ..file_format import Format, InputFile, Role
from ..records import Piece
from .smiles import header_keys, split_tables


def _read(file: InputFile) -> Iterator[Piece]:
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


FORMAT = Format(
    description="table with a column of SMILES",
    suffixes=(*TABLE_SUFFIXES, ".xls", ".ods"),
    read=_read,
    role=Role.TABLE,
    options=("embed",),
)
