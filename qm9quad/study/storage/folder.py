"""Saving and opening the selection folder, whose files docs/reference/storage.md describes."""

from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...inference.design import Design
from ...molecules.elements import SYMBOLS
from ...results.from_outputs import outputs_in
from ...runtime.cache import digest
from ...runtime.files import atomic_write, csv_text, write_text
from .hdf5 import read_record, write_record
from .layout import JOBS, RESULTS, STATE, STRUCTURES, TABLE
from .lock import locked
from .previous import edited_tables, keep_edited_table, set_aside
from .record import Record


def check_free(folder: Path) -> None:
    """Refuse a folder that already holds a selection."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder for the selection")
    for name in (STATE, TABLE, STRUCTURES):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name} already exists; choose another folder, add molecules with "
                "`qm9quad extend`, or replace the selection with --force"
            )


def selection_hash(record: Record) -> str:
    """Identify a selection by its data set and its molecules."""
    return digest(record.population.fingerprint, record.design.molecules.ids)


def save(record: Record, folder: Path, overwrite: bool, expected: Collection[str] = ()) -> None:
    """Write the selection. `expected` holds the hashes of those that it may replace, if known.

    All three files are first written in full under temporary names. The two that are derived from
    selection.h5 are absent while it is replaced, so that an interruption cannot leave them
    inconsistent with it.
    """
    if folder.is_file() or not overwrite:
        check_free(folder)
    with locked(folder), ExitStack() as stack:
        old = _stored(folder)
        if not overwrite:
            check_free(folder)
        if expected and old is not None and selection_hash(old) not in expected:
            raise InputError(
                f"the selection in {folder} has changed since it was loaded, and would be lost; "
                "load it again and extend that, or save into another folder"
            )
        # They are renamed in the reverse order, so selection.h5 comes first.
        table, structures, state = (
            stack.enter_context(atomic_write(folder / name)) for name in (TABLE, STRUCTURES, STATE)
        )
        table.write_bytes(csv_text(selection_table(record.design)).encode())
        structures.write_bytes(_extxyz(record.design).encode())
        write_record(record, state)
        is_replaced = old is None or not (expected or record.continues(old))
        if is_replaced and any((folder / name).exists() for name in (STATE, TABLE)):
            set_aside(folder, old, record)
        keep_edited_table(folder)
        for name in (TABLE, STRUCTURES):
            (folder / name).unlink(missing_ok=True)


def _stored(folder: Path) -> Record | None:
    try:
        return read_record(folder / STATE)
    except InputError:
        return None


def selection_table(design: Design) -> list[tuple[str | float, ...]]:
    """Make the header and the rows of selection.csv."""
    molecules = design.molecules
    columns = {"id": molecules.ids, "weight": design.weights.tolist()}
    columns["formula"] = molecules.formulas
    if any(molecules.smiles):
        columns["smiles"] = molecules.smiles
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def results_in(folder: Path) -> list[Path]:
    """List the tables and outputs that `estimate` reads when it is given none."""
    found = [folder / RESULTS] if (folder / RESULTS).is_file() else []
    if (folder / JOBS).is_dir() and outputs_in(folder / JOBS):
        found.append(folder / JOBS)
    return found + edited_tables(folder)


def _extxyz(design: Design) -> str:
    molecules, lines = design.molecules, []
    for row, weight in enumerate(design.weights.tolist()):
        numbers, positions, charge, multiplicity = molecules.structures.molecule(row)
        if np.isnan(positions).any():  # it could not be embedded
            continue
        name = " ".join(molecules.ids[row].splitlines()).replace("\\", "\\\\").replace('"', '\\"')
        box = molecules.structures.cell_of(row)
        pbc = " ".join("FT"[each] for each in np.array(box.get("pbc", (0, 0, 0)), int))
        lattice = f'Lattice="{" ".join(map(repr, box["cell"].ravel().tolist()))}" ' if box else ""
        lines += [
            str(len(numbers)),
            f'{lattice}Properties=species:S:1:pos:R:3 id="{name}" weight={weight!r} '
            f'charge={charge} multiplicity={multiplicity} pbc="{pbc}"',
        ]
        for number, (x, y, z) in zip(numbers.tolist(), positions.tolist(), strict=True):
            lines.append(f"{SYMBOLS[number]:<2} {x:16.10f} {y:16.10f} {z:16.10f}")
    return "\n".join(lines) + "\n"


def read(folder: Path) -> Record:
    """Read the selection, and complete a save that was interrupted."""
    record = read_record(folder / STATE)
    if any(folder.glob(".partial-*")):
        with suppress(InputError, OSError), locked(folder):  # in use, or read-only
            record = read_record(folder / STATE)
            if not (folder / TABLE).exists():
                write_text(folder / TABLE, csv_text(selection_table(record.design)))
            if not (folder / STRUCTURES).exists():
                write_text(folder / STRUCTURES, _extxyz(record.design))
    return record
