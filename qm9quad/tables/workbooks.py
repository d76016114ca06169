"""Reading the sheet of an Excel workbook that holds the table."""

import io
from collections.abc import Collection

from ..errors import InputError
from ..runtime.progress import announce
from .frames import cell_of
from .layout import ROWS_SEARCHED, tables_of_rows
from .table import Cell, Table, normalize_heading, text_of

Sheet = list[list[Cell]]


def workbook_table(content: bytes, name: str, keys: Collection[str]) -> Table:
    """Read the first sheet that has one of the headings `keys`, else the first that is filled."""
    try:
        sheets = _read_sheets(content)
    except Exception as error:  # a damaged workbook can fail anywhere in zip or XML parsing
        raise InputError(f"{name} is not a valid workbook ({error}); save it again") from error
    filled = [title for title, rows in sheets.items() if any(map(any, rows))] or list(sheets)
    candidates = [title for title in filled if _has_key(sheets[title], keys)] or filled
    width = max(map(len, sheet := sheets[candidates[0]]), default=0)
    rows = enumerate(([*row, *[""] * (width - len(row))] for row in sheet), start=1)
    (table,) = tables_of_rows(name, rows, keys, size=None)
    own = {normalize_heading(heading) for heading in table.header} - {*keys, "", "smiles"}
    for title in candidates[1:]:
        if _has_key(sheets[title], own):
            raise InputError(
                f"{name}: the sheets {candidates[0]!r} and {title!r} have the same headings, so "
                "either could be meant; save the one that you want as a file of its own"
            )
        announce(f"{name}: the sheet {candidates[0]!r} is read, and {title!r} is not")
    return table


def _has_key(sheet: Sheet, keys: Collection[str]) -> bool:
    top = sheet[:ROWS_SEARCHED]
    return any(normalize_heading(text_of(cell)) in keys for row in top for cell in row)


def _read_sheets(content: bytes) -> dict[str, Sheet]:
    """Return each sheet's values. A formula that was never calculated is given as its text.

    Programs other than spreadsheets write formulas without a result (openpyxl), or with a result
    of 0 for all of them (XlsxWriter).
    """
    import openpyxl

    def cells_of(data_only: bool) -> dict[str, list[tuple]]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        return {sheet.title: list(sheet.rows) for sheet in book.worksheets}

    stored = cells_of(data_only=True)
    sheets = {
        title: [[cell_of(cell.value) for cell in row] for row in rows]
        for title, rows in stored.items()
    }
    for title, rows in cells_of(data_only=False).items():
        formulas = {
            (row, column): cell.value
            for row, cells in enumerate(rows)
            for column, cell in enumerate(cells)
            if cell.data_type == "f"
        }
        results = {(row, column): stored[title][row][column] for row, column in formulas}
        are_placeholders = len(results) > 1 and all(cell.value == 0 for cell in results.values())
        for (row, column), cell in results.items():
            # A formula whose result is empty text has no value either, but its type says so.
            if are_placeholders or (cell.value is None and cell.data_type == "n"):
                formula = formulas[row, column]
                sheets[title][row][column] = formula if isinstance(formula, str) else "=..."
    return sheets
