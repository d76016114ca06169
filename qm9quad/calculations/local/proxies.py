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
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import InputError
from ...molecules.collection import Molecules
from ...molecules.structures import Array, blocks
from ...runtime.cache import cache_folder, digest, locked_entry
from ...runtime.progress import track
from ...runtime.resources import Resources
from ...runtime.sandbox import tidying
from ..job import structure_key
from .calculators import Calculator, CalculatorLike, calculator_for
from .chgnet import chgnet
from .models import covering, still_gives, traits
from .outcome import Outcome, WarningDisplay, attempt
from .xtb import xtb

if TYPE_CHECKING:
    from ase import Atoms

CHUNK_SIZE = 64
SECONDS_PER_STRUCTURE = 600
CACHE_VERSION = 4
"""Part of the cache's key. Raise it with any change in qm9quad that changes a model's values."""


class Chunk(NamedTuple):
    """Consecutive structures of the data set, by row, and the runs that some already have."""

    structures: dict[int, "Atoms"]
    runs: dict[int, Outcome]


def proxy_calculator(model: CalculatorLike) -> Calculator:
    """Set up a model as a proxy. It may ignore charges, and it describes the structure too."""
    calculator = calculator_for(model)
    built_in = partial(chgnet if model == "chgnet" else xtb, as_proxy=True)
    return replace(calculator, function=calculator.users_model or built_in)


def proxy_values(
    molecules: Molecules, calculator: Calculator, resources: Resources
) -> dict[str, Array]:
    """Return a column for each heading that the model gives, with NaN where it failed."""
    columns: dict[str, Array] = {}
    label, failures = calculator.calculation.label, []
    display = WarningDisplay(label)
    version = calculator.calculation.version
    path = cache_folder() / "proxies" / f"{digest(CACHE_VERSION, label, version)}.sqlite"
    with tidying(), locked_entry(path), closing(_open_cache(path, calculator)) as cache:
        chunks = resources.map(partial(_completed, calculator), _chunks(molecules, cache))
        for chunk in track(chunks, f"Running {label}", -(-len(molecules) // CHUNK_SIZE)):
            _store(chunk, cache)
            for row, run in chunk.runs.items():
                name = chunk.structures[row].info["id"]
                display.show(name, run)
                failures += [f"{name} ({run.failure})"] if run.failure else []
                for heading, value in run.numbers.items():
                    if heading not in columns:
                        columns[heading] = np.full(len(molecules), np.nan)
                    columns[heading][row] = value
    if not columns:
        example = f", such as {failures[0]}" if failures else ""
        raise InputError(
            f"{label} failed on every structure{example}; correct that, or leave out --proxy"
        )
    return columns


def _completed(calculator: Calculator, chunk: Chunk) -> Chunk:
    runs = {
        row: chunk.runs.get(row) or attempt(calculator.function, atoms, SECONDS_PER_STRUCTURE)
        for row, atoms in chunk.structures.items()
    }
    return Chunk(chunk.structures, runs)


def _chunks(molecules: Molecules, cache: sqlite3.Connection) -> Iterator[Chunk]:
    query = "SELECT run FROM runs WHERE structure = ?"
    for rows in blocks(len(molecules), CHUNK_SIZE):
        chunk = Chunk({}, {})
        for row, atoms in zip(rows.tolist(), molecules.take(rows), strict=True):
            if not np.isnan(atoms.positions).any():  # Else no geometry was found for a graph.
                chunk.structures[row] = atoms
                if stored := cache.execute(query, [structure_key(atoms)]).fetchone():
                    values, warnings = json.loads(stored[0])
                    chunk.runs[row] = Outcome(values, warnings=tuple(warnings))
        yield chunk


def _store(chunk: Chunk, cache: sqlite3.Connection) -> None:
    """Cache a chunk's successful runs, and a whole structure for each trait, to check the model."""
    from ase.io.jsonio import encode

    good = [(chunk.structures[row], run) for row, run in chunk.runs.items() if run.numbers]
    runs = [(structure_key(atoms), json.dumps([run.numbers, run.warnings])) for atoms, run in good]
    probes = [
        (trait, encode(atoms), json.dumps(run.numbers))
        for atoms, run in map(good.__getitem__, covering([atoms for atoms, _ in good]))
        for trait in traits(atoms)
    ]
    with cache:
        cache.executemany("INSERT OR IGNORE INTO runs VALUES (?, ?)", runs)
        cache.executemany("INSERT OR IGNORE INTO probe VALUES (?, ?, ?)", probes)


def _open_cache(path: Path, calculator: Calculator) -> sqlite3.Connection:
    """Open a model's cache, which the caller has locked. A damaged or outdated one is emptied."""
    for _ in range(2):
        # Some cluster file systems refuse SQLite's own locks.
        cache = sqlite3.connect(f"{path.as_uri()}?nolock=1", uri=True)
        with suppress(sqlite3.DatabaseError):
            cache.execute("PRAGMA synchronous = OFF")
            cache.execute("CREATE TABLE IF NOT EXISTS runs (structure PRIMARY KEY, run)")
            cache.execute("CREATE TABLE IF NOT EXISTS probe (trait PRIMARY KEY, atoms, numbers)")
            is_sound = cache.execute("PRAGMA quick_check").fetchone() == ("ok",)
            if is_sound and _is_current(cache, calculator):
                return cache
        cache.close()
        path.unlink(missing_ok=True)
    raise InputError(f"{path} cannot be written; set QM9QUAD_CACHE to a folder that can")


def _is_current(cache: sqlite3.Connection, calculator: Calculator) -> bool:
    """Whether a user's model, which may have been trained again, still gives the cached values."""
    from ase.io.jsonio import decode

    probes = cache.execute("SELECT DISTINCT atoms, numbers FROM probe").fetchall()
    return not calculator.calculation.fingerprint or all(
        still_gives(
            Outcome(json.loads(numbers)), calculator.function, decode(atoms), SECONDS_PER_STRUCTURE
        )
        for atoms, numbers in probes
    )
