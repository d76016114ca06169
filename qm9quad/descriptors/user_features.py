"""Reading a user's own descriptors: a matrix with one row for each molecule."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from ..errors import InputError, warn
from ..molecules.collection import Molecules
from ..molecules.structures import Array, blocks
from ..runtime.files import PathLike
from ..runtime.numerals import parse_number
from ..runtime.text import read_text
from ..tables.frames import from_frame
from ..tables.join import match_rows, table_for
from ..tables.labels import read_labels
from ..tables.long_format import widened, without_columns
from ..tables.table import ID_HEADINGS, Table

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


def read_user_features(
    features: "PathLike | pd.DataFrame | ArrayLike", molecules: Molecules
) -> Array:
    """Return the descriptors from a file, a DataFrame or an array, in the data set's order.

    A table with ids is joined on them. Anything else must already be in that order.
    """
    name = str(features) if isinstance(features, str | os.PathLike) else "features"
    if isinstance(features, str | os.PathLike):
        matrix = _from_file(Path(features), molecules)
    elif hasattr(features, "itertuples"):
        matrix = _from_table(from_frame(cast("pd.DataFrame", features), name), molecules)
    else:
        matrix = np.asarray(features)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{name} is not a matrix of numbers; give one row for each molecule")
    if len(matrix) != len(molecules):
        raise _row_count_error(name, len(matrix), molecules)
    for rows in blocks(len(matrix), 4096):
        incomplete = rows[~np.isfinite(matrix[rows]).all(axis=1)]
        if len(incomplete):
            first = molecules.ids[incomplete[0]]
            raise InputError(f"{name}: {first} lacks finite features; complete them")
    return matrix


def _from_file(path: Path, molecules: Molecules) -> Array:
    if path.suffix.lower() in (".npy", ".npz"):
        try:
            loaded = np.load(path, mmap_mode="r")
            (matrix,) = [loaded] if isinstance(loaded, np.ndarray) else loaded.values()
        except (ValueError, EOFError) as error:
            raise InputError(f"{path} is not one array ({error}); write it by numpy.save") from None
        return np.asarray(matrix)
    if path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat"):
        lines = [line.strip() for line in read_text(path).split("\n") if line.strip()]
        separator = "," if lines and "," in lines[0] else None
        if lines and None not in map(parse_number, lines[0].split(separator)):  # no header
            try:
                return np.loadtxt(lines, delimiter=separator, ndmin=2)
            except ValueError as error:
                raise InputError(f"{path}: {error}; give a full matrix of numbers") from None
    return _from_table(table_for(path, molecules), molecules)


def _from_table(table: Table, molecules: Molecules) -> Array:
    """Join the table on id if it has ids. Otherwise its rows are in the data set's order."""
    if table.find(ID_HEADINGS) or table.numbers(0) is None:
        table, _ = match_rows(table, molecules)
    elif len(table) == len(molecules):
        table = replace(table, molecules=range(len(table)))
    else:
        raise _row_count_error(table.name, len(table), molecules)
    table = widened(without_columns(table, ID_HEADINGS))
    quantities = read_labels(table, molecules.ids, warn)[0].values()
    for quantity in quantities:
        if quantity.fault:
            raise InputError(quantity.fault)
    return np.transpose([quantity.values for quantity in quantities])


def _row_count_error(name: str, rows: int, molecules: Molecules) -> InputError:
    return InputError(
        f"{name} has {rows:,} rows for {len(molecules):,} molecules; give one for each, in order, "
        "or a table with an id column (as --sample and --skip-bad need)"
    )
