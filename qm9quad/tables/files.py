"""Choosing the reader for a table's file: delimited text, Excel, JSON or Parquet."""

import io
import json
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePath
from typing import IO

from ..errors import InputError, warn
from ..runtime.extras import require
from ..runtime.text import read_lines
from .delimited import split_lines
from .frames import from_frame, json_table
from .layout import tables_of_rows
from .printed import printed_table
from .table import Table
from .workbooks import workbook_table

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".json", ".jsonl", ".parquet", ".pq")
BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".parquet", ".pq")
ROWS_AT_A_TIME = 20_000
LONGEST_JSON_LINE = 2**30
GOODVIBES = re.compile(r"qh-G\(T\)|qh_gibbs_free_energy")
"""A heading that only GoodVibes writes. Its energies are in hartree, which it need not state."""
ENERGY = re.compile(r"^(qh-)?(E|H|G\(T\))(_SPC)?$|^T\.|(?i:zpe|energy|enthalpy)")


def read_table_file(
    path: Path, keys: Collection[str], is_id: Callable[[str], bool] = lambda _: False
) -> Table:
    """Read a whole table, or the one in a program's printed report.

    `keys` are normalized headings by which the header is recognized. `is_id` recognizes the
    molecules' ids, which shows a report's rows, and tells JSON by molecule from JSON by property.
    """
    with path.open("rb") as stream:
        if path.suffix.lower() in (".json", ".jsonl"):
            text = "\n".join(read_lines(stream, str(path), longest=LONGEST_JSON_LINE))
            return json_table(text, str(path), keys, is_id)
        if path.suffix.lower() in BINARY_SUFFIXES:
            return next(read_tables(stream, str(path), keys, size=None))
        lines = list(read_lines(stream, str(path)))
    table = printed_table(lines, str(path), is_id)
    table = table or next(delimited_tables(iter(lines), str(path), keys, size=None))
    if any(map(GOODVIBES.match, table.header)):
        return replace(table, units=dict.fromkeys(filter(ENERGY.search, table.header), "Ha"))
    return table


def read_tables(
    stream: IO[bytes],
    name: str,
    keys: Collection[str],
    note: Callable[[str], None] = warn,
    size: int | None = ROWS_AT_A_TIME,
) -> Iterator[Table]:
    """Yield a table in parts of `size` rows where its format allows, to save memory."""
    suffix = PurePath(name).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"{name}: {suffix} workbooks are not read; save it as .xlsx or .csv")
    if suffix in (".xlsx", ".xlsm"):
        yield workbook_table(stream.read(), name, keys)
    elif suffix in (".parquet", ".pq"):
        yield from _parquet_tables(stream, name, size)
    elif suffix in (".json", ".jsonl"):
        lines, earlier = read_lines(stream, name, note, LONGEST_JSON_LINE), 0
        while part := list(islice(lines, size if suffix == ".jsonl" else None)):
            if any(map(str.strip, part)):
                # The blank lines in front keep the line numbers in error messages right.
                table = json_table("\n" * earlier + "\n".join(part), name, keys, lambda _: False)
                yield replace(table, lines=[earlier + line for line in table.lines])
            earlier += len(part)
    else:
        yield from delimited_tables(read_lines(stream, name, note), name, keys, size)


def delimited_tables(
    lines: Iterator[str], name: str, keys: Collection[str], size: int | None = ROWS_AT_A_TIME
) -> Iterator[Table]:
    separator, rows = split_lines(lines, name, keys)
    for table in tables_of_rows(name, rows, keys, size):
        yield replace(table, semicolons=separator == ";")


def _parquet_tables(stream: IO[bytes], name: str, size: int | None) -> Iterator[Table]:
    require("pyarrow", f"{name}: reading Parquet")
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(stream if stream.seekable() else io.BytesIO(stream.read()))
        attributes = json.loads((file.schema_arrow.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
        for count, batch in enumerate(file.iter_batches(size) if size else [file.read()]):
            frame = batch.to_pandas()
            frame.attrs = attributes
            table = from_frame(frame, name)
            yield replace(table, lines=[count * (size or 0) + line for line in table.lines])
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{name} is not valid Parquet ({error}); write it again") from error
