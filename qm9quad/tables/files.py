"""Reading CSV, TSV, xlsx, JSON and Parquet into a Table."""

import csv
import io
import json
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path, PurePath
from typing import IO, Any

from ..errors import InputError, warn
from ..support.extras import require
from ..support.text import read_lines
from .table import Cell, Table, header_position, normalize_heading

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".json", ".jsonl", ".parquet", ".pq")
ROWS_AT_A_TIME = 20_000
BLANK = re.compile(r"\s+")


def read_table(
    stream: IO[bytes],
    name: str,
    keys: Collection[str],
    is_key: Callable[[str], bool] = lambda _: False,
) -> Table:
    """`keys` are headings that mark the header; `is_key` knows the values that label rows."""
    suffix = PurePath(name).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"{name}: {suffix} workbooks are not read; save it as .xlsx or .csv")
    if suffix in (".xlsx", ".xlsm"):
        return _workbook(stream, name, keys)
    if suffix in (".parquet", ".pq"):
        return _parquet(stream, name)
    if suffix in (".json", ".jsonl"):
        text = "\n".join(read_lines(stream, name, longest=2**30))
        return _json(text, name, keys, is_key)
    return delimited_table(read_lines(stream, name), name, keys)


def read_table_file(
    path: Path, keys: Collection[str], is_key: Callable[[str], bool] = lambda _: False
) -> Table:
    with path.open("rb") as stream:
        return read_table(stream, str(path), keys, is_key)


def tables_in_parts(stream: IO[bytes], name: str, keys: Collection[str]) -> Iterator[Table]:
    """Parquet or JSON Lines in parts, so that the table need not fit in memory."""
    count = 0
    for part in (
        _json_lines(stream, name, keys) if name.lower().endswith("l") else _row_groups(stream, name)
    ):
        yield replace(part, lines=[count + line for line in part.lines])
        count += len(part.rows)


def _json_lines(stream: IO[bytes], name: str, keys: Collection[str]) -> Iterator[Table]:
    lines, skipped = read_lines(stream, name, longest=2**30), 0
    while part := list(islice(lines, ROWS_AT_A_TIME)):
        if any(map(str.strip, part)):  # blank lines before it keep the numbers in messages right
            yield _json("\n" * skipped + "\n".join(part), name, keys, lambda _: False)
        skipped += len(part)


def _row_groups(stream: IO[bytes], name: str) -> Iterator[Table]:
    require("pyarrow", f"{name}: reading Parquet")
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(stream if stream.seekable() else io.BytesIO(stream.read()))
        for batch in file.iter_batches(ROWS_AT_A_TIME):
            yield from_frame(batch.to_pandas(), name)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} is not sound Parquet ({error}); write it again") from error


def from_frame(frame: Any, name: str) -> Table:
    """A pandas DataFrame, with its index as the first column."""
    index = frame.index.name if frame.index.name not in frame.columns else None
    if not index and frame.index.inferred_type == "string" and "id" not in frame.columns:
        index = "id"  # pandas' own index is never text
    header = [str(index or ""), *map(str, frame.columns)]
    rows: list[Any] = [[_cell(value) for value in row] for row in frame.itertuples(name=None)]
    return Table(name, header, rows, list(range(1, len(rows) + 1)))


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if isinstance(value, numbers.Integral):
            return str(value)
        return "" if math.isnan(value) else float(value)
    return "" if value is None else str(value).strip()


def delimited_table(lines: Iterator[str], name: str, keys: Collection[str]) -> Table:
    return next(delimited_tables(lines, name, keys, None))


def delimited_tables(
    lines: Iterator[str], name: str, keys: Collection[str], size: int | None = ROWS_AT_A_TIME
) -> Iterator[Table]:
    """A long table in parts, so that it need not fit in memory."""
    start = list(islice(lines, 100))
    if start and start[0].lower().startswith("sep=") and len(start[0]) == 5:
        separator, start[0] = start[0][4], ""
    else:
        separator = max("\t;,| ", key=lambda each: _fit(start, name, each, keys))
    rows = _rows(chain(start, lines), name, separator)
    first = Table.below_header(name, islice(rows, size), keys, semicolons=separator == ";")
    yield first
    while more := list(islice(rows, size)):
        yield first.with_rows(more)


def _rows(lines: Iterable[str], name: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    ended = (
        f"{line.strip().removeprefix('# ').lstrip() if separator == ' ' else line}\n"
        for line in lines
    )
    reader = csv.reader(chain(ended, ["\0"]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if row == ["\0"]:
                return
            if row and row[-1].endswith("\0"):  # the sentinel was swallowed
                raise csv.Error("a quotation mark is never closed")
            yield line, [cell.strip() for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}; mend the quotes on that line") from None


def _fit(lines: list[str], name: str, separator: str, keys: Collection[str]) -> tuple[int, ...]:
    """How well a separator explains the first lines; larger is better."""
    rows = [row for line in lines for row in _single(line, name, separator) if any(row)]
    if not rows:
        return (0,)
    top = header_position(rows, keys)
    width, named = len(rows[top]), any(normalize_heading(cell) in keys for cell in rows[top])
    agreeing = sum(len(row) == width for row in rows[top:])
    return named, width > 1 and separator != " ", width > 1, agreeing


def _single(line: str, name: str, separator: str) -> list[list[str]]:
    try:
        return [row for _, row in _rows([line], name, separator)]
    except InputError:  # a quoted cell that goes on in the next line
        return []


def _workbook(stream: IO[bytes], name: str, keys: Collection[str]) -> Table:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(stream.read()), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            sheets[sheet.title] = [list(map(_cell, row)) for row in sheet.values]
    except Exception as error:  # a damaged workbook can fail anywhere in zip or XML parsing
        raise InputError(f"{name} is not a sound workbook ({error}); save it again") from error
    filled = [title for title, rows in sheets.items() if any(map(any, rows))] or list(sheets)
    keyed = [
        title
        for title in filled
        if any(normalize_heading(str(cell)) in keys for row in sheets[title][:100] for cell in row)
    ]
    title = (keyed or filled)[0]
    if len(keyed or filled) > 1:
        warn(f"{name}: only the sheet {title!r} was read; save other sheets as files of their own")
    width = max(map(len, sheets[title]), default=0)
    rows = [[*row, *[""] * (width - len(row))] for row in sheets[title]]
    return Table.below_header(name, enumerate(rows, start=1), keys)


def _parquet(stream: IO[bytes], name: str) -> Table:
    require("pyarrow", f"{name}: reading Parquet")
    import pandas as pd

    try:
        return from_frame(pd.read_parquet(io.BytesIO(stream.read())), name)
    except (OSError, ValueError) as error:
        raise InputError(f"{name} is not sound Parquet ({error}); write it again") from error


def _json(text: str, name: str, keys: Collection[str], is_key: Callable[[str], bool]) -> Table:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        merged = dict(pairs)
        for key, value in pairs:
            if repr(merged[key]) != repr(value):
                raise InputError(f"{name}: {key!r} is given twice with different values; keep one")
        return merged

    decoder, documents, place = json.JSONDecoder(object_pairs_hook=unique), [], 0
    try:
        while place < len(text):
            if blank := BLANK.match(text, place):
                place = blank.end()
            else:
                document, place = decoder.raw_decode(text, place)
                documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: {error.msg}; mend the JSON") from None
    records = _records(documents[0] if len(documents) == 1 else documents, keys, is_key)
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f'{name}: expected records such as [{{"id": "a", "gap": 0.25}}, ...]')
    header = list(dict.fromkeys(key for record in records for key in record))
    rows: list[Any] = [[_cell(record.get(key)) for key in header] for record in records]
    return Table(name, [key.strip() for key in header], rows, list(range(1, len(rows) + 1)))


def _records(data: Any, keys: Collection[str], is_key: Callable[[str], bool]) -> list[Any]:
    """One dictionary a row, from any of the layouts that pandas and people write."""
    if not isinstance(data, dict):
        return data if isinstance(data, list) else []
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    if {"columns", "data"} <= set(lists) and all(isinstance(row, list) for row in data["data"]):
        labels = lists.get("index") or [""] * len(data["data"])
        return [
            dict(zip(["", *map(str, data["columns"])], [label, *row], strict=False))
            for label, row in zip(labels, data["data"], strict=False)
        ]
    if len(lists) == len(data) > 1 and len(set(map(len, lists.values()))) == 1:
        return [dict(zip(data, row, strict=True)) for row in zip(*data.values(), strict=True)]
    if len(lists) == 1:
        return next(iter(lists.values()))
    if not all(isinstance(value, dict | None) for value in data.values()):
        return [data] if any(normalize_heading(key) in keys for key in data) else []
    inner = {key: value or {} for key, value in data.items()}
    if any(map(is_key, inner)):
        return [{"id": key, **row} for key, row in inner.items()]
    rows = dict.fromkeys(label for column in inner.values() for label in column)
    return [{"": label, **{key: inner[key].get(label) for key in inner}} for label in rows]
