"""A user's own descriptor matrix."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.ids import IdIndex
from ..molecules.structures import Array, blocks
from ..support.numerals import parse_number
from ..support.text import read_text
from ..tables.files import from_frame
from ..tables.join import ID_HEADINGS, join, table_for
from ..tables.table import Table


def read_user_features(features: Any, molecules: Molecules) -> Array:
    """One row a molecule. Tables with ids join on them; arrays must be in the set's order."""
    name = str(features) if isinstance(features, str | os.PathLike) else "features"
    if isinstance(features, str | os.PathLike):
        matrix = _from_file(Path(features), molecules)
    elif hasattr(features, "itertuples"):
        matrix = _from_table(from_frame(features, name), molecules)
    else:
        matrix = np.asarray(features)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.dtype.kind not in "biuf" or matrix.ndim != 2 or matrix.size == 0:
        raise InputError(f"{name} is not a matrix of numbers; give one row for each molecule")
    if len(matrix) != len(molecules):
        raise InputError(
            f"{name} has {len(matrix):,} rows for {len(molecules):,} molecules; give one for each, "
            "in order, or a table with an id column (as --sample and --skip-bad need)"
        )
    for rows in blocks(len(matrix), 4096):
        for row in rows[~np.isfinite(matrix[rows]).all(axis=1)]:
            raise InputError(f"{name}: {molecules.ids[row]} lacks finite features; complete them")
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
    return _from_table(table_for(path, IdIndex.of(molecules)), molecules)


def _from_table(table: Table, molecules: Molecules) -> Array:
    index = IdIndex.of(molecules)
    columns = {place: table.numbers(place) for place, name in enumerate(table.header) if name}
    if table.find(ID_HEADINGS) or table.numbers(0) is None:
        return np.transpose(list(join(table, index).columns.values()))
    return np.transpose([values for values in columns.values() if values is not None])
