"""Choosing the reader for a table's file: delimited text, Excel, JSON or Parquet."""

import io
import json
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePath
from typing import IO

from ..errors import InputError
from ..runtime.extras import require
from ..runtime.text import read_lines
from .delimited import split_lines
from .frames import from_frame, json_table
from .layout import tables_of_rows
from .printed import printed_table
from .table import Table
from .workbooks import workbook_table

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".json", ".jsonl", ".parquet", ".pq")
ROWS_AT_A_TIME = 20_000
LONGEST_JSON_LINE = 2**30
GOODVIBES = re.compile(r"qh-G\(T\)|qh_gibbs_free_energy")
"""A heading that only GoodVibes writes. Its energies are in hartree, which it need not state."""
ENERGY = re.compile(r"^(qh-)?(E|H|G\(T\))(_SPC)?$|^T\.|(?i:zpe|energy|enthalpy)")


def _nothing_is_an_id(text: str) -> bool:
    return False


def read_table_file(
    path: Path, keys: Collection[str], is_id: Callable[[str], bool] = _nothing_is_an_id
) -> Table:
    """Read a whole file, as `read_table` does."""
    with path.open("rb") as stream:
        return read_table(stream, str(path), keys, is_id)


def read_table(
    stream: IO[bytes],
    name: str,
    keys: Collection[str],
    is_id: Callable[[str], bool] = _nothing_is_an_id,
) -> Table:
    """Read a whole table in the format that its name's suffix gives.

    `keys` are normalized headings by which the header is recognized. `is_id` recognizes the
    molecules' ids, which tells a JSON object by molecule from one by property.
    """
    suffix = PurePath(name).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"{name}: {suffix} workbooks are not read; save it as .xlsx or .csv")
    if suffix in (".xlsx", ".xlsm"):
        return workbook_table(stream.read(), name, keys)
    if suffix in (".parquet", ".pq"):
        return next(_parquet_tables(stream, name, size=None))
    if suffix in (".json", ".jsonl"):
        text = "\n".join(read_lines(stream, name, longest=LONGEST_JSON_LINE))
        return json_table(text, name, keys, is_id)
    lines = list(read_lines(stream, name))
    table = printed_table(lines, name, is_id)
    table = table or next(delimited_tables(iter(lines), name, keys, size=None))
    if any(map(GOODVIBES.match, table.header)):
        return replace(table, units=dict.fromkeys(filter(ENERGY.search, table.header), "Ha"))
    return table


def delimited_tables(
    lines: Iterator[str], name: str, keys: Collection[str], size: int | None = ROWS_AT_A_TIME
) -> Iterator[Table]:
    """Yield delimited or aligned text in parts of `size` rows, so it need not fit in memory."""
    separator, rows = split_lines(lines, name, keys)
    for table in tables_of_rows(name, rows, keys, size):
        yield replace(table, semicolons=separator == ";")


def tables_in_parts(stream: IO[bytes], name: str, keys: Collection[str]) -> Iterator[Table]:
    """Yield Parquet or JSON Lines in parts, so that the table need not fit in memory."""
    if name.lower().endswith(".jsonl"):
        parts = _json_lines_tables(stream, name, keys)
    else:
        parts = _parquet_tables(stream, name, ROWS_AT_A_TIME)
    earlier_rows = 0
    for part in parts:
        yield replace(part, lines=[earlier_rows + line for line in part.lines])
        earlier_rows += len(part)


def _json_lines_tables(stream: IO[bytes], name: str, keys: Collection[str]) -> Iterator[Table]:
    lines, earlier_lines = read_lines(stream, name, longest=LONGEST_JSON_LINE), 0
    while part := list(islice(lines, ROWS_AT_A_TIME)):
        if any(map(str.strip, part)):
            # The blank lines in front keep the line numbers in error messages right.
            yield json_table("\n" * earlier_lines + "\n".join(part), name, keys, _nothing_is_an_id)
        earlier_lines += len(part)


def _parquet_tables(stream: IO[bytes], name: str, size: int | None) -> Iterator[Table]:
    require("pyarrow", f"{name}: reading Parquet")
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(stream if stream.seekable() else io.BytesIO(stream.read()))
        attributes = json.loads((file.schema_arrow.metadata or {}).get(b"PANDAS_ATTRS", "{}"))
        for batch in [file.read()] if size is None else file.iter_batches(size):
            frame = batch.to_pandas()
            frame.attrs = attributes
            yield from_frame(frame, name)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{name} is not valid Parquet ({error}); write it again") from error
