"""A cheap model's values for a whole set. They are cached by structure, as each chunk ends."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np

from ..errors import InputError
from ..molecules.collection import Molecules
from ..molecules.structures import Array, blocks
from ..support.cache import cache_folder, digest
from ..support.progress import track
from ..support.resources import Resources
from ..support.sandbox import Failure, isolated, tidying
from ..tables.table import split_unit
from .calculators import Calculator
from .job import structure_key

CHUNK = 64
SECONDS_A_STRUCTURE = 600
Values = dict[str, float]


def proxy_values(
    molecules: Molecules, calculator: Calculator, resources: Resources
) -> dict[str, Array]:
    """A column for each property that the model gives, with NaN where it failed."""
    columns: dict[str, Array] = {}
    with tidying(), closing(_opened(calculator, molecules)) as cache:
        chunks = resources.map(partial(_completed, calculator), _looked_up(molecules, cache))
        count = -(-len(molecules) // CHUNK)
        for rows, found, new in track(chunks, f"Running {calculator.label}", count):
            with cache:
                cache.executemany("INSERT OR REPLACE INTO proxies VALUES (?, ?)", new)
            for row, values in zip(rows, found, strict=True):
                for heading, value in values.items():
                    if heading not in columns:
                        columns[heading] = np.full(len(molecules), np.nan)
                    columns[heading][row] = value
        if not columns:
            try:
                isolated(calculator.function, molecules[0], timeout=SECONDS_A_STRUCTURE)
            except Failure as failure:
                raise InputError(
                    f"{calculator.label} failed on every structure, such as {molecules.ids[0]} "
                    f"({failure}); mend that, or leave out --proxy"
                ) from None
            raise InputError(f"{calculator.label} gives no finite value; leave out --proxy")
    return {split_unit(heading)[0]: column for heading, column in columns.items()}


def _opened(calculator: Calculator, molecules: Molecules) -> sqlite3.Connection:
    """A model's weights are no part of its label, so its answer for a probe joins the key."""
    if calculator.label == "GFN2-xTB":
        version: Any = metadata.version("tblite")
    else:
        version = {
            key: f"{value:.4g}" for key, value in _tried(calculator, _probe(molecules)).items()
        }
    path = cache_folder() / "proxies" / f"{digest(calculator.label, version)}.sqlite"
    path.parent.mkdir(parents=True, exist_ok=True)
    for _ in range(2):
        cache = sqlite3.connect(path, timeout=600)
        with suppress(sqlite3.DatabaseError):
            cache.execute("PRAGMA synchronous = OFF")
            cache.execute("CREATE TABLE IF NOT EXISTS proxies (structure PRIMARY KEY, found)")
            if cache.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return cache
        cache.close()
        path.unlink(missing_ok=True)  # damaged, so it is computed again
    raise InputError(f"{path} cannot be written; set QM9QUAD_CACHE to a folder that can")


def _probe(molecules: Molecules) -> Any:
    """Two atoms of the set's commonest element, which other samples of it will share."""
    from ase import Atoms

    number = max(
        molecules.rows_by_element, key=lambda each: (len(molecules.rows_by_element[each]), -each)
    )
    info = {"id": "probe", "charge": 0, "multiplicity": 1}
    cell = {"cell": [4.0, 4.5, 5.0], "pbc": True} if molecules.is_periodic else {}
    return Atoms([number] * 2, [(0, 0, 0), (0, 0, 1.7)], info=info, **cell)


def _looked_up(
    molecules: Molecules, cache: sqlite3.Connection
) -> Iterator[tuple[Array, list[Any]]]:
    """Chunks of rows, with each one's values if they are known, and else its structure."""
    for rows in blocks(len(molecules), CHUNK):
        entries = []
        for atoms in molecules.take(rows):
            query = "SELECT found FROM proxies WHERE structure = ?"
            stored = cache.execute(query, [structure_key(atoms)]).fetchone()
            entries.append(json.loads(stored[0]) if stored else atoms)
        yield rows, entries


def _completed(
    calculator: Calculator, chunk: tuple[Array, list[Any]]
) -> tuple[Array, list[Values], list[tuple[str, str]]]:
    """The rows, their values, and the cache's new entries. A failure is tried again next time."""
    rows, entries = chunk
    found = [each if isinstance(each, dict) else _tried(calculator, each) for each in entries]
    new = [
        (structure_key(entry), json.dumps(values))
        for entry, values in zip(entries, found, strict=True)
        if values and not isinstance(entry, dict)
    ]
    return rows, found, new


def _tried(calculator: Calculator, atoms: Any) -> Values:
    try:
        return isolated(calculator.function, atoms, timeout=SECONDS_A_STRUCTURE)[0]
    except Failure:
        return {}
