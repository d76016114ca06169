"""Running a cheap model on many structures, to give proxies for the expensive properties.

The values are cached by structure after every chunk, so an interrupted run resumes, and another
sample of the same data set reuses them.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import InputError
from ...molecules.collection import Molecules
from ...molecules.structures import Array, blocks
from ...runtime.cache import cache_folder, digest, locked_entry
from ...runtime.progress import track
from ...runtime.resources import Resources
from ...runtime.sandbox import Failure, isolated, tidying
from ..job import structure_key
from .calculator_warnings import Run, WarningDisplay, run_recording_warnings
from .calculators import XTB_LABEL, Calculator, CalculatorLike, calculator_for
from .xtb import xtb

if TYPE_CHECKING:
    from ase import Atoms

CHUNK_SIZE = 64
SECONDS_PER_STRUCTURE = 600
CACHE_VERSION = 2
"""Part of the cache's key. Raise it with any change in qm9quad that changes a model's values."""


class Chunk(NamedTuple):
    """Consecutive structures of the data set, each either found in the cache or still to be run."""

    cached: dict[int, Run]
    waiting: dict[int, "Atoms"]


def proxy_calculator(model: CalculatorLike) -> Calculator:
    """Set up a model as a proxy. xTB then also describes the electronic structure."""
    calculator = calculator_for(model)
    if calculator.label == XTB_LABEL:
        return replace(calculator, function=partial(xtb, as_proxy=True))
    return calculator


def proxy_values(
    molecules: Molecules, calculator: Calculator, resources: Resources
) -> dict[str, Array]:
    """Return a column for each heading that the model gives, with NaN where it failed."""
    columns: dict[str, Array] = {}
    display = WarningDisplay(calculator.label)
    key = digest(CACHE_VERSION, calculator.label, _model_version(calculator, molecules))
    path = cache_folder() / "proxies" / f"{key}.sqlite"
    with tidying(), locked_entry(path), closing(_open_cache(path)) as cache:
        chunks = resources.map(partial(_run_chunk, calculator), _chunks(molecules, cache))
        count = -(-len(molecules) // CHUNK_SIZE)
        for runs, new_entries in track(chunks, f"Running {calculator.label}", count):
            with cache:
                cache.executemany("INSERT OR REPLACE INTO proxies VALUES (?, ?)", new_entries)
            for row, run in runs.items():
                if run.warnings:
                    display.show(molecules.ids[row], run.warnings)
                for heading, value in run.values.items():
                    if heading not in columns:
                        columns[heading] = np.full(len(molecules), np.nan)
                    columns[heading][row] = value
        if not columns:
            raise _reason_for_no_values(calculator, molecules)
    return columns


def _reason_for_no_values(calculator: Calculator, molecules: Molecules) -> InputError:
    try:
        _run(calculator, molecules[0])
    except Failure as failure:
        return InputError(
            f"{calculator.label} failed on every structure, such as {molecules.ids[0]} "
            f"({failure}); correct that, or leave out --proxy"
        )
    return InputError(f"{calculator.label} gives no finite value; leave out --proxy")


def _open_cache(path: Path) -> sqlite3.Connection:
    """Open a model's cache, which the caller has locked. A damaged one is emptied."""
    for _ in range(2):
        # Some cluster file systems refuse SQLite's own locks.
        cache = sqlite3.connect(f"{path.as_uri()}?nolock=1", uri=True)
        with suppress(sqlite3.DatabaseError):
            cache.execute("PRAGMA synchronous = OFF")
            cache.execute("CREATE TABLE IF NOT EXISTS proxies (structure PRIMARY KEY, run)")
            if cache.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return cache
        cache.close()
        path.unlink(missing_ok=True)
    raise InputError(f"{path} cannot be written; set QM9QUAD_CACHE to a folder that can")


def _model_version(calculator: Calculator, molecules: Molecules) -> str:
    """Tell versions of a model apart.

    The label of a user's model does not cover its trained weights, so the model is identified by
    its values for a dimer of the commonest element, which other samples of the data set share.
    """
    if calculator.label == XTB_LABEL:
        return metadata.version("tblite")
    from ase import Atoms

    holders = molecules.rows_by_element
    element = max(holders, key=lambda number: (len(holders[number]), -number))
    info = {"id": "probe", "charge": 0, "multiplicity": 1}
    dimer = Atoms([element] * 2, [(0, 0, 0), (0, 0, 1.7)], info=info)
    if molecules.is_periodic:
        dimer.cell, dimer.pbc = [4.0, 4.5, 5.0], True
    values = _run_or_nothing(calculator, dimer).values
    return " ".join(f"{heading}={value:.4g}" for heading, value in values.items())


def _chunks(molecules: Molecules, cache: sqlite3.Connection) -> Iterator[Chunk]:
    for rows in blocks(len(molecules), CHUNK_SIZE):
        chunk = Chunk({}, {})
        for row, atoms in zip(rows.tolist(), molecules.take(rows), strict=True):
            if np.isnan(atoms.positions).any():  # a graph for which no geometry was found
                continue
            query = "SELECT run FROM proxies WHERE structure = ?"
            if stored := cache.execute(query, [structure_key(atoms)]).fetchone():
                chunk.cached[row] = Run(*json.loads(stored[0]))
            else:
                chunk.waiting[row] = atoms
        yield chunk


def _run_chunk(
    calculator: Calculator, chunk: Chunk
) -> tuple[dict[int, Run], list[tuple[str, str]]]:
    """Return a chunk's runs by row, and the new entries of the cache. Failures are not cached."""
    runs = {row: _run_or_nothing(calculator, atoms) for row, atoms in chunk.waiting.items()}
    new_entries = [
        (structure_key(chunk.waiting[row]), json.dumps(run))
        for row, run in runs.items()
        if run.values
    ]
    return dict(sorted((chunk.cached | runs).items())), new_entries


def _run(calculator: Calculator, atoms: "Atoms") -> Run:
    run = partial(run_recording_warnings, calculator.function, is_proxy=True)
    return isolated(run, atoms, timeout=SECONDS_PER_STRUCTURE)


def _run_or_nothing(calculator: Calculator, atoms: "Atoms") -> Run:
    try:
        return _run(calculator, atoms)
    except Failure:
        return Run({}, {}, [])
